// How the simulator and the overlay scale: `sim mesh` at two sizes, and the larger one twice.
import { gibibyte, kibibyte, second } from '../overlay/runtime.js'
import { runSeeds } from '../sims/mesh/seeded-runs.js'
import { judge, machine } from './report.js'

async function run(nodes: number): Promise<{ seconds: number; meanHops: number; output: string }> {
  const startMs = performance.now()
  const result = await runSeeds({ nodes, firstSeed: 1, lastSeed: 1, faults: 'none' })
  const seconds = (performance.now() - startMs) / second
  console.log(`${nodes} nodes: ${seconds.toFixed(1)} s, ${result.meanHops.toFixed(2)} hops`)
  judge('  Seeds that failed', result.failures.length, 0)
  return { seconds, meanHops: result.meanHops, output: JSON.stringify(result) }
}

console.log(`On ${machine()}`)
const small = await run(1000)
const large = await run(10_000)
judge('Time', large.seconds, 300, ' s')
judge('Peak memory', (process.resourceUsage().maxRSS * kibibyte) / gibibyte, 4, ' GiB')
judge('Mean hops', large.meanHops, 8)
judge('Time for ten times the nodes', large.seconds / small.seconds, 20, ' times')
judge('Reruns that differ', Number((await run(10_000)).output !== large.output), 0)
