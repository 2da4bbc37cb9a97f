import { mkdtemp, readFile, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { Graph } from '../../balancer/namespace/graph.js'
import { workloadOf } from '../../balancer/namespace/workload.js'
import { Random } from '../../sims/random.js'
import { sum } from '../../sims/reproduce/estimate.js'
import { crossingByName, crossingOnce } from '../../sims/reproduce/poise/expansion.js'
import { simulate } from '../../sims/reproduce/poise/queues.js'
import { perform, report } from '../../sims/reproduce/poise/rerun.js'
import { generateScenario, systemNames, systemsOf } from '../../sims/reproduce/poise/scenario.js'
import { cellsOf } from '../../sims/reproduce/tables.js'

// Routers 0 and 1 are the rendezvous points, in a row with the one edge router: 0 - 1 - 2.
const network = {
  edgeRouters: [2],
  trees: [
    { root: 0, hops: [0, 1, 2], towards: [0, 0, 1] },
    { root: 1, hops: [1, 0, 1], towards: [1, 1, 1] },
  ],
}
const triangle = {
  graph: new Graph(['AB', 'BC', 'AC'].map((link) => [...link])),
  network,
  subscribers: [[2], [2], [2]],
}
const [whole, withoutB] = [Uint8Array.of(0, 0, 0), Uint8Array.of(0, 1, 0)]

function publishingToA(timesMs, system) {
  const publications = timesMs.map((atMs) => ({ atMs, name: 0, router: 2 }))
  return simulate({ network, publications, hopMs: 1, unitMs: 10, splitAtWaitMs: 40 }, system)
}

test('a publication waits for the one before it', async () => {
  const { latencies, packetHops } = await publishingToA([0, 5, 1000], { plan: crossingByName(triangle, whole) })
  // Alone, its three multicasts arrive after 14, 24 and 34 ms. The second publication waits for 25 ms.
  expect(latencies.overTime()).toEqual([
    { time: 0, value: 24 + 25 / 2 },
    { time: 1, value: 24 },
  ])
  expect([latencies.count, latencies.maxMs, packetHops]).toEqual([9, 59, 3 * (2 + 3 * 2)])
  expect(latencies.cdf().find(({ time }) => time === 1.5).value).toBeCloseTo((100 * 4) / 9)
})

test("the paper's crossing visits a name twice, and the daemon's once", async () => {
  const byName = await publishingToA([0], { plan: crossingByName(triangle, withoutB) })
  const once = await publishingToA([0], { plan: crossingOnce(triangle, withoutB) })
  expect(byName).toMatchObject({ work: [4, 2], crossings: 2, repeats: 1, latencies: { totalMs: 24 + 34 + 34 } })
  expect(once).toMatchObject({ work: [3, 1], crossings: 1, repeats: 0, latencies: { totalMs: 24 + 34 + 24 } })
})

test('a long wait sets off one split, by the loads so far', async () => {
  const asked = []
  const split = (loads) => {
    asked.push([...loads])
    return crossingOnce(triangle, withoutB)
  }
  const outcome = await publishingToA([0, 5, 10, 15], { plan: crossingByName(triangle, whole), split })
  expect([asked, outcome.splitAtMs, outcome.crossings]).toEqual([[[3, 0, 0]], 12, 1])
})

const scenario = { ...generateScenario(new Random(1), 1), splitAtWaitMs: 5 }

test('every system delivers just what plain reachability gives, also across its split', async () => {
  const { graph, publications } = scenario
  const due = 6 * sum(publications.map(({ name }) => graph.reach(graph.names[name], 'children').length))
  const systems = systemsOf(scenario, new Random(2))
  for (const name of systemNames) {
    const { latencies, crossings } = await simulate(scenario, systems[name])
    expect([name, latencies.count, crossings > 0]).toEqual([name, due, name.includes('split')])
  }
})

test("the model's work is the partitioner's workload", async () => {
  const { graph, items } = scenario
  const sides = Uint8Array.from(items, (_, name) => name % 2)
  const { work } = await simulate(scenario, { plan: crossingByName(scenario, sides) })
  expect(work).toEqual([...workloadOf(graph, items, sides).totals])
})

test("the report puts a namespace of the paper's size beside the published figures", async () => {
  const folder = await mkdtemp(join(tmpdir(), 'sedax-poise-'))
  onTestFinished(() => rm(folder, { recursive: true }))
  const run = await perform(new Random(3), 1, [{ names: 10, links: 14 }])
  expect(run.generated).toMatchObject({ names: 489, links: 732, publications: 514_620 / 60 })
  expect(run.generated.hierarchicalNames / 1468).toBeCloseTo(1, 2)
  expect((60 * run.generated.deliveries) / 20_022_480).toBeCloseTo(1, 2)
  const { tables, files } = await report(folder, [run])
  const [cuts, , systems] = tables.map(cellsOf)
  expect(cuts[1].at(-1)).toBe('1.00 (1.00, 0.00)')
  expect(systems.map((row) => row.at(-1)).slice(1, 3)).toEqual([
    expect.stringContaining('(179.3, '),
    '100.0 (100.0, 0.0%)',
  ])
  expect(files).toHaveLength(6)
  expect(await readFile(join(folder, 'figure-12.csv'), 'utf8')).toMatch(/\nAll deliveries,Random split,[\d.]+,100\n/)
})
