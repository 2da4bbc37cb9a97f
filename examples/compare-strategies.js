// How evenly each strategy loads a mesh at your sites, with charts in the folder that you name.
import { compareStrategies, writeLoadCharts } from 'sedax/sim'

const sites = [
  [52.52, 13.4],
  [53.55, 9.99],
  [50.94, 6.96],
  [50.11, 8.68],
  [48.14, 11.58],
  [48.78, 9.18],
  [51.34, 12.37],
  [52.37, 9.73],
].map(([latitude, longitude]) => ({ latitude, longitude }))

const results = await compareStrategies(['none', 'priced'], { nodes: sites, runs: 5 })
for (const { strategy, l3 } of results) {
  console.log(`${strategy}: after a failure, the busiest node has ${Math.round(l3.max)}% of the mean load`)
}
console.log(...(await writeLoadCharts(process.argv[2] ?? 'charts', results)))
