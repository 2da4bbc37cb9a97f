// The partitioner against the optimum, against Debian's gpmetis (package `metis`), and against the clock. It takes a seed.
import { execFileSync, spawnSync } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { type Graph, graphLimits } from '../balancer/namespace/graph.js'
import { exhaustive, finish, partition } from '../balancer/namespace/partition.js'
import { workloadOf } from '../balancer/namespace/workload.js'
import { randomNamespace } from '../sims/namespaces.js'
import { Random } from '../sims/random.js'
import { judge, machine, median } from './report.js'

/** The search's constants were chosen on seed 1. */
const random = new Random(Number(process.argv[2] ?? 2026))
const slicesMs: number[] = []

function problem(names: number, links: number): [Graph, number[]] {
  return [randomNamespace(names, links, random), Array.from({ length: names }, () => random.below(101))]
}

function timed(graph: Graph, loads: number[]): { cost: number; seconds: number } {
  const [search, start] = [partition(graph, loads), performance.now()]
  for (;;) {
    const before = performance.now()
    const step = search.next()
    slicesMs.push(performance.now() - before)
    if (step.done)
      return { cost: workloadOf(graph, loads, step.value.sides).cost, seconds: (performance.now() - start) / 1000 }
  }
}

/** The best of six runs, given the paper's weights: a name's workload in the uncut graph, which its links to children have too. */
function metisCost(graph: Graph, loads: number[]): number {
  const { multicast } = workloadOf(graph, loads, new Uint8Array(loads.length))
  const weight = (name: number): number => Math.max(1, multicast[name] ?? 0)
  const lines = graph.children.map((children, name) => [
    weight(name),
    ...children.flatMap((child) => [child + 1, weight(name)]),
    ...(graph.parents[name] ?? []).flatMap((parent) => [parent + 1, weight(parent)]),
  ])
  const folder = mkdtempSync(join(tmpdir(), 'sedax-metis-'))
  try {
    const file = join(folder, 'graph')
    writeFileSync(
      file,
      `${loads.length} ${graph.links.length} 011\n${lines.map((line) => line.join(' ')).join('\n')}\n`,
    )
    const costs = ['kway', 'rb'].flatMap((scheme) =>
      [1, 10, 30].map((imbalance) => {
        execFileSync('gpmetis', [`-ptype=${scheme}`, `-ufactor=${imbalance}`, file, '2'])
        return workloadOf(graph, loads, readFileSync(`${file}.part.2`, 'utf8').trim().split('\n').map(Number)).cost
      }),
    )
    return Math.min(...costs)
  } finally {
    rmSync(folder, { recursive: true })
  }
}

if (spawnSync('gpmetis', ['-help']).error) {
  console.error("This benchmark needs gpmetis. Install Debian's package metis.")
  process.exit(1)
}
console.log(`On ${machine()}`)

let misses = 0
for (let count = 0; count < 500; count++) {
  const names = 10 + random.below(11)
  const links = count % 2 ? names * random.between(1, 2) : ((names * (names - 1)) / 2) * random.between(0.4, 0.8)
  const [graph, loads] = problem(names, Math.round(links))
  if (finish(partition(graph, loads, { exact: false })).cost > finish(exhaustive(graph, loads)).cost) misses++
}
judge('Optima that the search missed, in 500 graphs of 10 to 20 names', misses, 10)

let [losses, slowest] = [0, 0]
for (const names of [50, 100, 200, 500, 1000]) {
  for (const links of [names - 1, Math.round(1.1 * names), 1.5 * names, 4 * names]) {
    const [graph, loads] = problem(names, links)
    const [{ cost, seconds }, metis] = [timed(graph, loads), metisCost(graph, loads)]
    console.log(
      `${names} names, ${links} links: ${(cost / metis).toFixed(4)} of gpmetis's cost, in ${seconds.toFixed(2)} s`,
    )
    if (cost > metis) losses++
    if (names === 1000) slowest = Math.max(slowest, seconds)
  }
}
judge('Graphs on which gpmetis did better', losses, 0)
judge('Slowest split of 1,000 names', slowest, 5, ' s')

const { seconds } = timed(...problem(graphLimits.names, graphLimits.links))
console.log(
  `The largest graph: ${seconds.toFixed(1)} s, ${Math.round(process.resourceUsage().maxRSS / 1024)} MiB at the peak`,
)
const longest = slicesMs.reduce((most, slice) => Math.max(most, slice))
console.log(`Between two yields: ${median(slicesMs).toFixed(2)} ms at the median, ${longest.toFixed(1)} ms at most`)
