import { expect, test } from 'vitest'
import { Random } from '../../sims/random.js'
import { sum } from '../../sims/reproduce/estimate.js'
import { verdictsTable } from '../../sims/reproduce/saps/claims.js'
import { deliveries } from '../../sims/reproduce/saps/experiments.js'
import { alm, audienceOf, ofm, ourTrees } from '../../sims/reproduce/saps/methods.js'
import { line, tree } from '../../sims/reproduce/saps/networks.js'
import { countQueries } from '../../sims/reproduce/saps/queries.js'
import { populate, resourcesOf } from '../../sims/reproduce/saps/resources.js'
import { forwardings, SkipGraph } from '../../sims/reproduce/saps/skip-graph.js'

const upTo = (count: number): number[] => Array.from({ length: count }, (_, index) => index)

test.each(forwardings)('a range multicast by %s reaches each key once, along links, in few steps', (forwarding) => {
  const random = new Random(1)
  for (const size of [1, 2, 3, 50, 1000]) {
    const graph = new SkipGraph(size, random)
    const start = random.below(size)
    const depths = new Map([[start, 0]])
    const messages = graph.multicast(start, forwarding)
    for (const [from, to] of messages) {
      expect([...graph.left[from], ...graph.right[from]]).toContain(to)
      depths.set(to, depths.get(from) + 1)
    }
    expect([start, ...messages.map(([, to]) => to)].sort((a, b) => a - b)).toEqual(upTo(size))
    expect(Math.max(...depths.values())).toBeLessThanOrEqual(4 * Math.log2(size))
  }
})

test('each level of a skip graph skips twice as far as the one below', () => {
  const { right } = new SkipGraph(4000, new Random(1))
  for (const level of upTo(5)) {
    const skips = right.slice(0, 3500).map((neighbours, key) => neighbours.at(-1 - level) - key)
    expect(sum(skips) / skips.length / 2 ** level).toBeCloseTo(1, 1)
  }
})

test('a message to a switch and a message from it count separately (section 4.1)', () => {
  const random = new Random(1)
  expect(alm('none')({ network: tree(8), subscribers: [1, 6] }, random)).toEqual({ traffic: 2, hops: 2 })
  expect(alm('none')({ network: line(8), subscribers: [1, 6] }, random)).toEqual({ traffic: 7, hops: 7 })
  expect(ofm({ network: tree(8), subscribers: [2, 1, 6, 6] }, random)).toEqual({ traffic: 3, hops: 2 })
  expect(ofm({ network: line(8), subscribers: [2, 1, 6, 6] }, random)).toEqual({ traffic: 8, hops: 6 })
  for (const method of [alm('none'), ofm]) {
    expect(method({ network: line(8), subscribers: [3, 3, 3] }, random)).toEqual({ traffic: 0, hops: 0 })
  }
})

test('our trees enter each cluster once, and pay for the way to the primary', () => {
  const random = new Random(1)
  const audience = { network: tree(16), subscribers: upTo(160).map((index) => index % 16) }
  const traffic = new Set(upTo(100).map(() => ourTrees(audience, random).traffic))
  expect(traffic).toEqual(new Set([2 * 15, 2 * 15 + 2]))
})

function meanTraffic(method, network, subscribers: number): number {
  const [places, random] = [new Random(1), new Random(2)]
  return sum(upTo(30).map(() => method(audienceOf(network, subscribers, places), random).traffic)) / 30
}

test.each([...[4, 8, 16, 32, 64, 128].map(tree), ...[4, 8, 16].map(line)])(
  'with 100 subscribers in a $name of $clusters, our trees cause less traffic than ALM-LA',
  (network) => {
    const ours = meanTraffic(ourTrees, network, 100)
    for (const forwarding of forwardings)
      expect(ours).toBeLessThan(meanTraffic(alm('sorted', forwarding), network, 100))
    expect(ours).toBeGreaterThan(meanTraffic(ofm, network, 100))
  },
)

test('on a line, cluster ids help, and more so when they follow the line (figure 8)', () => {
  const [sorted, random, none] = (['sorted', 'random', 'none'] as const).map((ids) =>
    meanTraffic(alm(ids), line(16), 100),
  )
  expect(1.5 * sorted).toBeLessThan(random)
  expect(1.5 * random).toBeLessThan(none)
})

test('the report says where our trees cause more traffic', () => {
  const random = new Random(1)
  const experiment = { ...deliveries[1], settings: [3, 100] }
  const runs = upTo(10).map(() => experiment.settings.map((setting) => experiment.sample(setting, random)))
  const verdicts = (some) => verdictsTable([{ experiment, runs: some }]).rows.map(({ setting }) => setting[2])
  expect(verdicts(runs)).toEqual(['MORE', 'less'])
  expect(verdicts(runs.slice(0, 1))).toEqual(['unclear', 'unclear'])
})

test('a tree takes an entry on each switch that it passes, and a bucket for each host (figure 12)', () => {
  expect(resourcesOf(line(5), [0, 1001, 0, 1, 0])).toEqual({ entries: 3 / 5, buckets: 3 / 5 })
  expect(resourcesOf(tree(4), [1000, 0, 0, 1])).toEqual({ entries: 3 / 5, buckets: 2 / 5 })
  expect(resourcesOf(tree(4), [0, 7, 0, 0])).toEqual({ entries: 1 / 5, buckets: 1 / 5 })
})

test("Zipf's law fills the clusters in the ratio of their ranks", () => {
  const thousands = (exponent: number): number[] =>
    populate(4, 25_000, exponent, new Random(1))
      .sort((a, b) => b - a)
      .map((count) => Math.round(count / 1000))
  expect(thousands(1)).toEqual([12, 6, 4, 3])
  expect(thousands(0)).toEqual([6, 6, 6, 6])
})

test.each([
  ['either', [2, 5]],
  ['both', [0, 1]],
] as const)('by the method %s, the counted queries follow the equation (section 4.2)', async (method, expected) => {
  const churns = [
    { joining: 0, leaving: 0 },
    { joining: 0.2, leaving: 0.1 },
  ]
  const counts = await countQueries(method, { publishers: 2, subscribers: 10 }, churns, 1)
  expect(counts.map(({ predicted }) => predicted)).toEqual(expected)
  expect(counts.map(({ counted }) => counted)).toEqual(expected)
})
