import fc from 'fast-check'
import { expect, test } from 'vitest'
import { Criteria } from '../../balancer/criteria.js'
import { LoadModel } from '../../balancer/load-model.js'
import { Prices } from '../../balancer/prices.js'

const nodes = [...'abcdef']
const trio = fc.shuffledSubarray(nodes, { minLength: 3, maxLength: 3 })
const load = fc.integer({ min: 1, max: 40 }).map((quarters) => quarters / 4)
const steps = fc.array(
  fc.record({ act: fc.constantFrom('add', 'add', 'move', 'remove'), which: fc.nat(), at: trio, load }),
  { size: 'medium' },
)
const capacities = fc.array(fc.constantFrom(0.5, 1, 2), { minLength: 6, maxLength: 6 })

/** The incremental model after the steps, and the topics that they leave. */
function play(actions, sizes = nodes.map(() => 1)) {
  const model = new LoadModel<string>((node) => sizes[nodes.indexOf(node)])
  const topics = []
  for (const { act, which, at, load } of actions) {
    const topic = topics[which % topics.length]
    if (act === 'add' || topic === undefined) {
      model.add(at, load)
      topics.push({ at, load })
    } else if (act === 'move') {
      model.move(topic.at, at, topic.load)
      topic.at = at
    } else {
      model.remove(topic.at, topic.load)
      topics.splice(topics.indexOf(topic), 1)
    }
  }
  return { model, topics }
}

// The paper's equations, summed from scratch.
const total = (topics, counts) => topics.reduce((sum, { at, load }) => sum + (counts(at) ? load : 0), 0)
const l1 = (topics, node) => total(topics, (at) => at[0] === node)
const l2 = (topics, node) => total(topics, (at) => at[0] === node || at[1] === node)
const extra = (topics, node, failed) => total(topics, (at) => at[2] === node && (at[0] === failed || at[1] === failed))
const l3 = (topics, node) => l2(topics, node) + Math.max(...nodes.map((failed) => extra(topics, node, failed)))

test('equations 1 to 4 hold as topics are added, moved and removed', () => {
  fc.assert(
    fc.property(steps, (actions) => {
      const { model, topics } = play(actions)
      for (const node of nodes) {
        expect(model.loadOf(node)).toEqual({ l1: l1(topics, node), l2: l2(topics, node), l3: l3(topics, node) })
      }
    }),
    { seed: 1, numRuns: 300 },
  )
})

test('equations 5 to 10 and the spare capacity of section IV-D hold, for nodes of any size', () => {
  fc.assert(
    fc.property(steps, trio, capacities, (actions, at, sizes) => {
      const { model, topics } = play(actions, sizes)
      const [first, second, third] = at
      const use = (value, node) => value / sizes[nodes.indexOf(node)]
      const afterFailure = l2(topics, third) + Math.max(extra(topics, third, first), extra(topics, third, second))
      const affected = {
        1: [use(l1(topics, first), first)],
        2: [first, second].map((node) => use(l2(topics, node), node)),
        3: [...[first, second].map((node) => use(l3(topics, node), node)), use(afterFailure, third)],
      }
      for (const level of [1, 2, 3]) {
        const rating = new Criteria(level, () => 0).rate(model.trio(at))
        expect([rating.first, rating.second]).toEqual([Math.max(...affected[level]), Math.min(...affected[level])])
        expect(rating.third).toBeCloseTo(level === 3 ? -use(l3(topics, third) - afterFailure, third) : 0)
      }
    }),
    { seed: 1, numRuns: 300 },
  )
})

test('a rating by prices is the rise of the total over all nodes and failures', () => {
  const scale = 7
  // Eight failures a node: the six real ones, of which its own changes nothing, and two that are unused.
  const loadsIn = { 1: (topics, node) => [l1(topics, node)], 2: (topics, node) => [l2(topics, node)] }
  loadsIn[3] = (topics, node) => [...nodes, 'x', 'y'].map((failed) => l2(topics, node) + extra(topics, node, failed))
  fc.assert(
    fc.property(steps, trio, load, capacities, fc.constantFrom(1, 2, 3), (actions, at, load, sizes, level) => {
      const { model, topics } = play(actions.slice(0, 12), sizes)
      const priceOf = (all) =>
        nodes
          .flatMap((node, index) =>
            loadsIn[level](all, node).map((held) => sizes[index] * Math.exp(held / sizes[index] / scale)),
          )
          .reduce((sum, price) => sum + price)
      const rise = priceOf([...topics, { at, load }]) - priceOf(topics)
      expect(new Prices(level, load, scale).rate(model.trio(at)).first).toBeCloseTo(Math.log(rise), 4)
    }),
    { seed: 1, numRuns: 300 },
  )
})

test('prices still tell coordinates apart behind a primary that is thousands of scales fuller', () => {
  const model = new LoadModel<string>()
  model.add(['a'], 1e6)
  model.add(['b'], 5)
  const spots = ['abd', 'acd'].map((names) => ({ at: names, area: 1, trio: model.trio([...names]) }))
  const prices = new Prices(3, 1, 1)
  expect(prices.best(spots).at).toBe('acd')
  expect(prices.rate(spots[1].trio).second).toBeLessThan(prices.rate(spots[0].trio).second)
})
