import { afterEach, describe, expect, test, vi } from 'vitest'
import { every, kibibyte, type Runtime, second } from '../../overlay/runtime.js'
import { checkCostFollowsWork, checkRestIsBounded } from '../../sims/checkers/cost-follows-work.js'
import { checkOverloadEnds } from '../../sims/checkers/overload-ends.js'
import { runSeeds, simulatedMesh } from '../../sims/index.js'
import { overload } from '../../sims/mesh/overload.js'
import { fillWithTopics, measureRest } from '../../sims/mesh/rest.js'
import { SimulatedDevice } from '../../sims/mqtt/device.js'
import { Broker } from '../../src/broker/broker.js'

// As in checkers.test.ts, each test plants a bug, and expects a checker to find it.

const kinds = (violations) => [...new Set([...violations].map(({ promise, kind }) => `${promise} ${kind}`))]

afterEach(() => vi.restoreAllMocks())

/** Makes each node look at so many topics every second, which sends nothing and reads nothing. */
function plantWalk(topicsOf: (broker: Broker, runtime: Runtime) => number) {
  const { start } = Broker
  vi.spyOn(Broker, 'start').mockImplementation(async (options) => {
    const broker = await start(options)
    every(options.runtime, second, () => options.runtime.looked(topicsOf(broker, options.runtime)))
    return broker
  })
}

describe('cost follows work', () => {
  async function restWith(topics) {
    const mesh = await simulatedMesh({ nodes: 3, settings: { rebalance: false } })
    await fillWithTopics(mesh, topics)
    return measureRest(mesh, 30 * second)
  }
  const found = async () => {
    const [few, many] = [await restWith(200), await restWith(400)]
    return [kinds(checkRestIsBounded(many)), kinds(checkCostFollowsWork(few, many, '400 topics', 0.5))]
  }

  test('without a bug, nothing is found', async () => {
    expect(await found()).toEqual([[], []])
  })

  test('a walk that grows with the topics', async () => {
    plantWalk(({ counters }) => 100 * counters.published)
    expect(await found()).toEqual([['7 costly'], ['7 costly']])
  })
})

describe('overload ends', () => {
  async function found(settings = { outboxBytes: 16 * kibibyte }) {
    const mesh = await simulatedMesh({ nodes: 3, cpu: 0.05, settings: { rebalance: false, ...settings } })
    const outcome = await overload(mesh, { topics: 6, payloadBytes: kibibyte, durationMs: 6 * second })
    expect(outcome.acknowledged).toBeLessThan(0.75 * outcome.offered)
    return kinds(checkOverloadEnds(outcome))
  }

  test('without a bug, nothing is found', async () => {
    expect(await found()).toEqual([])
  })

  test('a node that stalls once under load', async () => {
    let hasStalled = false
    plantWalk(({ counters }) => (counters.published > 50 && !hasStalled ? ((hasStalled = true), 1_000_000) : 0))
    expect(await found()).toContain('8 unlinked')
  })

  test('work that goes on after the load', async () => {
    plantWalk(({ counters }) => (counters.published > 50 ? 5000 : 0))
    expect(await found()).toEqual(['8 costly'])
  })

  test('a backlog that is never delivered', async () => {
    const { subscribe } = Broker.prototype
    vi.spyOn(Broker.prototype, 'subscribe').mockImplementation(function (filter, window, sink) {
      return subscribe.call(this, filter, window, { ...sink, deliver: (messages) => sink.deliver(messages) && false })
    })
    expect(await found()).toContain('8 stalled')
  })
})

describe('a seeded run with meters', () => {
  const found = async () => {
    const { failures, restless } = await runSeeds({ nodes: 3, firstSeed: 1, lastSeed: 1, faults: 'none', topics: 20 })
    return kinds([...failures, ...restless].flatMap(({ violations }) => violations))
  }

  test('without a bug, nothing is found', async () => {
    expect(await found()).toEqual([])
  })

  test('a walk', async () => {
    plantWalk(() => 1000)
    expect(await found()).toEqual(['7 costly'])
  })

  test.each([
    ['historian', 'mqtt lost'],
    ['newcomer', 'mqtt stale'],
  ])('a %s that gets nothing', async (clientId, kind) => {
    const { dial } = SimulatedDevice.prototype
    vi.spyOn(SimulatedDevice.prototype, 'dial').mockImplementation(function (node) {
      if (this.options.clientId === clientId) this.options.filters = ['elsewhere']
      dial.call(this, node)
    })
    expect(await found()).toEqual([kind])
  })
})
