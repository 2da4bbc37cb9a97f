// How `priced` compares with the paper's `local`, and how long a very large run takes.
// With a site file as its argument, it also compares `priced` with that layout's floor.
import { gibibyte, kibibyte, second } from '../overlay/runtime.js'
import { compareStrategies, type LoadOptions, simulateLoad } from '../sims/index.js'
import { readSites } from '../src/formats/sites.js'
import { judge, machine } from './report.js'

/** The constants of `priced` were chosen on seeds 5 and 1000. */
const seed = 2026

const settings: Record<string, LoadOptions> = {
  "the paper's setting": { nodes: 100 },
  'level 1': { nodes: 100, level: 1 },
  'level 2': { nodes: 100, level: 2 },
  'homogeneous loads': { nodes: 100, loads: 'homogeneous' },
  '10 topics a node': { nodes: 100, topicsPerNode: 10 },
  '1,000 nodes': { nodes: 1000 },
}

console.log(`On ${machine()}`)
const startMs = performance.now()
const { l3 } = await simulateLoad({ nodes: 10_000, runs: 1, seed, workers: 1 })
console.log(`10,000 nodes and a million topics: q99 ${l3.q99.toFixed(1)}%`)
judge('  Time', (performance.now() - startMs) / second, 120, ' s')
judge('  Peak memory', (process.resourceUsage().maxRSS * kibibyte) / gibibyte, 2, ' GiB')

for (const [name, options] of Object.entries(settings)) {
  const results = await compareStrategies(['local', 'priced'], { ...options, seed })
  const [local = NaN, priced = NaN] = results.map((result) => result[`l${result.level}`].q99)
  judge(`q99 of priced against local, ${name}`, priced, Number(local.toFixed(2)), '%')
  if (options === settings["the paper's setting"]) judge('q99 of priced', priced, 236, '%')
}

const rebalanced = await simulateLoad({ nodes: 100, seed, rebalance: true, floor: true })
judge('Maximum after rebalancing', rebalanced.l3.max, 231, '%')
console.log(`  Floor ${rebalanced.floor?.toFixed(1) ?? ''}%, moved ${JSON.stringify(rebalanced.moved)}`)

const [, , siteFile] = process.argv
if (siteFile !== undefined) {
  const { sites } = await readSites(siteFile)
  const options = { nodes: sites, seed, runs: 4, rebalance: true, floor: true }
  for (const { strategy, l3, floor = NaN, moved } of await compareStrategies(['none', 'local', 'priced'], options)) {
    console.log(`${sites.length} sites, ${strategy}: q99 ${l3.q99.toFixed(1)}%, maximum ${l3.max.toFixed(1)}%`)
    if (moved === undefined) continue
    judge(`  Above the floor of ${floor.toFixed(1)}%`, 100 * (l3.max / floor - 1), 10, '%')
    console.log(`  Moved ${JSON.stringify(moved)}`)
  }
}
