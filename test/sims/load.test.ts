import { expect, test } from 'vitest'
import { Criteria } from '../../balancer/criteria.js'
import { bestOf, bestOffer, strategyNames } from '../../balancer/strategies.js'
import { closest } from '../../overlay/member.js'
import { floorOf } from '../../sims/load/floor.js'
import { OfferCache } from '../../sims/load/offer-cache.js'
import { runOnce, runWithPlacements } from '../../sims/load/run.js'
import { atlasFor } from '../../sims/load/setting.js'
import { Random } from '../../sims/random.js'

function experiment({ name = 'priced', level = 3, queries = 10, hops = 1, ...rest } = {}) {
  const topics = { perNode: 50, loads: 'heterogeneous' }
  return { nodes: 20, topics, strategy: { name, level, queries, hops }, rebalance: false, seed: 1, ...rest }
}

const highest = (options, level = 3) => Math.max(...runOnce(experiment({ level, ...options }), 0).loads[`l${level}`])
const lattice = { width: 1_000_000, height: 1_000_000 }

test.each([...strategyNames.map((name) => [name, false]), ['priced', true]])(
  'after %s (rebalanced: %s), the most that a node holds when each other is really removed is its level-3 load',
  (name, rebalance) => {
    const { loads, placements } = runWithPlacements(experiment({ name, rebalance }), 0)
    const nodes = placements.nodes.map(({ at }, index) => ({ id: `n${index}`, at, index }))
    const mean = placements.topics.reduce((sum, { load }) => sum + load, 0) / nodes.length
    const worst = nodes.map(() => 0)
    for (const failed of nodes) {
      const held = nodes.map(() => 0)
      const survivors = nodes.filter((node) => node !== failed)
      for (const { at, load } of placements.topics)
        for (const { index } of closest(survivors, at, 2)) held[index] += load
      held.forEach((load, index) => (worst[index] = Math.max(worst[index], load)))
    }
    expect(loads.l3).toEqual(worst.map((load) => (100 * load) / mean))
  },
)

test.each([1, 2, 3])('at level %i every strategy beats hashing, and none beats the floor', async (level) => {
  const floor = await floorOf(experiment({ level }), 0)
  for (const name of strategyNames.slice(1)) {
    expect(highest({ name }, level)).toBeLessThan(0.8 * highest({ name: 'none' }, level))
    expect(highest({ name }, level)).toBeGreaterThan(floor - 0.01)
  }
})

test('the floor is known for the smallest meshes', async () => {
  // Each of three nodes holds everything once another has failed.
  expect(await floorOf(experiment({ nodes: 3 }), 0)).toBeCloseTo(300, 2)
  expect(await floorOf(experiment({ nodes: 2 }), 0)).toBeCloseTo(200, 2)
  expect(await floorOf(experiment({ nodes: 1 }), 0)).toBeCloseTo(100, 2)
  expect(await floorOf(experiment({ level: 1 }), 0)).toBeCloseTo(100, 2)
})

test('rebalancing many small topics comes close to the floor', async () => {
  const setting = experiment({ nodes: 12, topics: { perNode: 400, loads: 'homogeneous' }, rebalance: true })
  const { loads, moved } = runOnce(setting, 0)
  const [floor, most] = [await floorOf(setting, 0), Math.max(...loads.l3)]
  // The benchmark's target: 231% in the paper's setting, whose floor is 224.5%.
  expect(most / floor).toSatisfy((ratio) => ratio > 0.9999 && ratio < 231 / 224.5)
  expect(moved.topics).toBeLessThanOrEqual(moved.moves)
})

test('rebalancing lowers the peak that placing unequal topics leaves', () => {
  expect(highest({ rebalance: true })).toBeLessThan(highest({}) - 3)
})

test('messages are counted as a question and an answer for each other node that is asked', () => {
  const messages = (options) => runOnce(experiment(options), 0).messagesPerDecision
  expect(messages({ name: 'none' })).toBe(0)
  expect(messages({ name: 'global' })).toBe(2 * 19)
  for (const name of ['ind', 'local', 'priced'])
    expect(messages({ name })).toSatisfy((count) => count > 17 && count <= 20)
  expect(messages({ name: 'regional', hops: 20, queries: 1 })).toSatisfy(
    (count) => count > 4 * 19 && count <= 4 * 19 + 2,
  )
})

test("priced's scale follows the loads", () => {
  const named = (unit) =>
    Array.from({ length: 1000 }, (_, index) => ({ name: `t${index}`, load: unit * (1 + (index % 7)) }))
  const [small, large] = [2 ** -20, 2 ** 30].map((unit) => highest({ topics: named(unit), rebalance: true }))
  expect(large / small).toBeCloseTo(1, 2)
})

test('priced finds the small cells of a cluster, which random coordinates miss', () => {
  const random = new Random(1)
  const within = (side) => ({ at: { x: 400_000 + random.below(side), y: 400_000 + random.below(side) } })
  const nodes = { lattice, nodes: Array.from({ length: 60 }, (_, index) => within(index < 20 ? 500_000 : 2000)) }
  expect(highest({ nodes })).toBeLessThan(0.75 * highest({ nodes, name: 'local' }))
})

test.each(['local', 'priced'])('with %s, a node of half the capacity is as full as the others', (name) => {
  const { sites } = atlasFor(experiment(), 0)
  const nodes = {
    lattice: { width: 2 ** 26, height: 2 ** 26 },
    nodes: sites.map(({ at }, index) => ({ at, capacity: index < 5 ? 50 : 100 })),
  }
  const { l3 } = runOnce(experiment({ name, nodes, topics: { perNode: 200, loads: 'homogeneous' } }), 0).loads
  expect(Math.max(...l3.slice(0, 5)) / Math.max(...l3.slice(5))).toBeCloseTo(1, 1)
})

test('the cache gives the offers that asking every node afresh would', () => {
  const { sites } = atlasFor(experiment({ nodes: 13 }), 0)
  const judge = new Criteria(3, () => 0.5)
  const cache = new OfferCache(sites, judge)
  const random = new Random(1)
  for (let step = 0; step < 200; step++) {
    const { trio } = random.pick(random.pick(sites).spots)
    trio.add(1 + random.below(4))
    cache.loadsChanged(trio)
    const site = random.pick(sites)
    expect(cache.of(site)).toEqual(bestOffer(site, judge))
    if (step % 3 === 0) expect(cache.ofAll().rating).toEqual(bestOf(sites.map((each) => bestOffer(each, judge))).rating)
  }
})
