import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { InputError } from '../../overlay/errors.js'
import { defaultRuns } from '../../sims/evaluation/options.js'
import { correlation, pooledQuantile, statisticsOf } from '../../sims/evaluation/statistics.js'
import {
  compareStrategies,
  type LoadOptions,
  simulateLoad,
  writeLoadCharts,
  writePlacements,
} from '../../sims/index.js'
import { scratchFolder } from '../support/processes.js'

const small = { nodes: 12, topicsPerNode: 10, runs: 3, workers: 1 }
const lattice = { width: 1000, height: 1000 }
const countdown = (from: number) => Array.from({ length: from }, (_, index) => from - index)

test('quantiles are taken by nearest rank', () => {
  expect(statisticsOf([countdown(100)])).toEqual({ mean: 50.5, q1: 1, q99: 99, max: 100 })
  expect(statisticsOf([countdown(101)])).toEqual({ mean: 51, q1: 2, q99: 100, max: 101 })
  expect(statisticsOf([[7]])).toEqual({ mean: 7, q1: 7, q99: 7, max: 7 })
})

test('averaging the quantiles of runs is not pooling the runs', () => {
  const runs = [countdown(100), countdown(100).map((load) => 3 * load)]
  expect(statisticsOf(runs)).toEqual({ mean: 101, q1: 2, q99: 198, max: 200 })
  expect(pooledQuantile(runs, 99)).toBe(294)
})

test("the correlation is Pearson's", () => {
  expect(correlation([1, 2, 3], [1, 3, 2])).toBeCloseTo(0.5)
  expect(correlation([1, 2, 3], [30, 20, 10])).toBeCloseTo(-1)
})

test('larger meshes get fewer runs', () => {
  expect([5, 100, 1000, 50_000].map(defaultRuns)).toEqual([100, 100, 10, 1])
})

test('a comparison gives each strategy the result that it has alone', async () => {
  const [none, priced] = await compareStrategies(['none', 'priced'], { ...small, rebalance: true })
  expect(none).toEqual(await simulateLoad({ ...small, strategy: 'none' }))
  expect(priced).toEqual(await simulateLoad({ ...small, rebalance: true }))
  expect(priced!.l3.max).toBeLessThan(none!.l3.max)
  expect(priced!.moved).toBeDefined()
  expect(none).not.toHaveProperty('moved')
  expect(none).not.toHaveProperty('placements')
})

test('sites share one floor, which lies below the highest load', async () => {
  const nodes = countdown(8).map((n) => ({ latitude: 50 + ((n * n) % 7), longitude: n, capacity: 1 + (n % 2) }))
  const progress: string[] = []
  const onProgress = (done: number, total: number) => progress.push(`${done}/${total}`)
  const result = await simulateLoad({ ...small, nodes, runs: 2, floor: true, onProgress })
  expect(result.floor).toBeGreaterThanOrEqual(200)
  expect(result.floor).toBeLessThanOrEqual(result.l3.max)
  expect(progress).toEqual(['0/3', '1/3', '2/3', '3/3'])
})

test('placements that are written in several pieces are one JSON text', async () => {
  const path = join(scratchFolder(), 'placements.json')
  const topics = countdown(20_001).map((load) => ({ at: { x: 1, y: 2 }, load }))
  await writePlacements(path, { lattice, nodes: [{ at: { x: 3, y: 4 }, cell: [] }], topics })
  const expected = { nodes: [[3, 4]], topics: topics.map(({ load }) => ({ at: [1, 2], load })) }
  expect(readFileSync(path, 'utf8')).toBe(`${JSON.stringify(expected)}\n`)
})

test('results of different settings are not drawn under one caption', async () => {
  const results = [await simulateLoad(small), await simulateLoad({ ...small, level: 1 })]
  await expect(writeLoadCharts(scratchFolder(), results)).rejects.toThrow('Draw these apart')
})

const topic = (load: number) => ({ name: 'feeder/7', load })

test.each<[string, Partial<LoadOptions>]>([
  ['Only the strategy priced', { strategy: 'local', rebalance: true }],
  ["no strategy 'best'", { strategy: 'best' as never }],
  ["no mix of loads 'mixed'", { loads: 'mixed' as never }],
  ['The level', { level: 4 as never }],
  ['number of nodes', { nodes: 2.5 }],
  ['number of nodes', { nodes: [] }],
  ['number of queries', { queries: 0 }],
  ['The seed', { seed: -1 }],
  ['at most 5,000,000 topics', { nodes: 50_000, topicsPerNode: 101 }],
  ['runs must be a whole number from 1 to 200', { nodes: 10_000, runs: 201 }],
  ['The x of node 1', { nodes: { lattice, nodes: [{ at: { x: 1000, y: 0 } }] } }],
  ['The capacity of node 1', { nodes: [{ latitude: 1, longitude: 1, capacity: 0 }] }],
  ['Leave out the topics per node', { loads: [topic(1)], topicsPerNode: 5 }],
  ['at least 0, but it is -1', { loads: [topic(-1)] }],
  ['listed twice', { loads: [topic(1), topic(2)] }],
  ['no load to spread', { loads: [topic(0)] }],
])('a mistake is refused with "%s"', async (message, options) => {
  const refusal = expect(simulateLoad({ nodes: 5, workers: 1, ...options })).rejects
  await refusal.toThrow(message)
  await refusal.toBeInstanceOf(InputError)
})
