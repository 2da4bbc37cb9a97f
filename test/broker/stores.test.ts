import { describe, expect, test } from 'vitest'
import { Planner } from '../../balancer/stores/planner.js'
import { homeOf } from '../../overlay/plane.js'
import { minute, second } from '../../overlay/runtime.js'
import { Random } from '../../sims/random.js'
import { demandOf, meanHopsOf } from '../../src/broker/stores/measured.js'
import { holdersOf, lose, messagesOn, numbered, staticMesh, stream, watch } from './stories.js'

const topic = 'pmu/7'
const short = { retentionMs: 20 * second, cacheBytes: 0, windowBytes: 2000 }
const row = Array.from({ length: 9 }, (_, index) => ({ x: 7_000_000 * index, y: 30_000_000 }))

/** Nine nodes in a row, of which those at these places are stores. */
function rowWith(places: number[], settings = {}, own = {}) {
  return staticMesh({
    nodes: row,
    settings: { ...short, ...settings },
    settingsOf: (index) => (places.includes(index) ? { storeFilters: ['pmu/#'], ...own[index] } : {}),
  })
}

async function withOldHistory(mesh, count = 100) {
  await stream(mesh, mesh.nodes[4], topic, numbered(count))
  await mesh.advance(25 * second)
  return mesh
}

const served = (mesh) => mesh.nodes.map((node) => (node.isUp ? node.counters.fromStore : 0))

test.each([topic, 'pmu/+'])(
  'the nearest store serves %s when the replicas have let it expire, and live messages follow',
  async (filter) => {
    const mesh = await withOldHistory(await rowWith([0, 8]))
    expect(holdersOf(mesh, topic)).toEqual(['n0', 'n8'])
    const reader = mesh.nodes[6].listen(filter, { fromMs: 0 })
    await stream(mesh, mesh.nodes[4], topic, numbered(20, 100))
    await mesh.rest()
    expect([reader.payloads, reader.gaps]).toEqual([numbered(120), []])
    expect([served(mesh)[0], served(mesh)[8] >= 100]).toEqual([0, true])
  },
)

test('equally near stores share the reads', async () => {
  const mesh = await withOldHistory(await rowWith([0, 8]), 1)
  for (let count = 0; count < 30; count++) await mesh.nodes[4].history(topic)
  expect(Math.min(served(mesh)[0], served(mesh)[8])).toBeGreaterThan(7)
})

test('an advert stops where a nearer store covers it, unless it reaches farther back, and nothing is sent at rest', async () => {
  const eastmostOf = async (own) => {
    const mesh = await rowWith([0, 8], {}, own)
    const sent = watch(mesh)
    await mesh.advance(10 * second)
    mesh.nodes[0].kill()
    await mesh.advance(20 * second)
    sent.length = 0
    mesh.nodes[0].start()
    await mesh.advance(40 * second)
    const last = new Map(
      sent.filter(({ message }) => message.type === 'adverts').map(({ from, message }) => [from, message.adverts]),
    )
    sent.length = 0
    await mesh.advance(minute)
    expect(sent.filter(({ message }) => ['adverts', 'inventory'].includes(message.type))).toEqual([])
    return [...last]
      .filter(([, adverts]) => adverts.some(({ store }) => store.x === 0))
      .map(([from]) => from)
      .sort()
      .at(-1)
  }
  expect(await eastmostOf({})).toBe('n4')
  expect(await eastmostOf({ 8: { storeRetentionMs: 10 * minute } })).toBe('n8')
})

test.each(['kill', 'cutPower'])('when a store fails in mid-read by %s, the next goes on', async (failure) => {
  const mesh = await withOldHistory(await rowWith([0, 8]), 300)
  const reader = mesh.nodes[7].listen(topic, { fromMs: 0, untilMs: 'now' })
  await mesh.until(() => reader.payloads.length > 50)
  expect(reader.payloads.length).toBeLessThan(250)
  mesh.nodes[8][failure]()
  await mesh.until(() => reader.hasEnded)
  expect([reader.payloads, reader.gaps]).toEqual([numbered(300), []])
})

test('after the last store, the replicas go on, and what only the store had is out of reach and not expired', async () => {
  const mesh = await withOldHistory(await rowWith([8], { retentionMs: 22 * second }), 300)
  await stream(mesh, mesh.nodes[4], topic, numbered(5, 300))
  const reader = mesh.nodes[7].listen(topic, { fromMs: 0 })
  await mesh.until(() => reader.payloads.length > 50)
  mesh.nodes[8].kill()
  await mesh.until(() => reader.payloads.includes('304'))
  expect(reader.gaps).toMatchObject([{ reason: 'unreachable' }])
  mesh.nodes[8].start()
  await mesh.until(() => reader.payloads.length === 305)
  expect(reader.payloads.toSorted((a, b) => a - b)).toEqual(numbered(305))
})

test('a store that has lost its disk refills from the other, with what no replica has', async () => {
  const mesh = await withOldHistory(await rowWith([0, 8]))
  mesh.nodes[8].loseDisk()
  mesh.nodes[8].start()
  await mesh.until(() => messagesOn(mesh.nodes[8], topic) === 100)
  expect(holdersOf(mesh, topic)).toEqual(['n0', 'n8'])
})

test('a store that is a replica too offers its partner nothing that has aged, and keeps it through a drain', async () => {
  const mesh = await rowWith([8])
  const store = mesh.nodes[8]
  await store.move(topic, store)
  await withOldHistory(mesh)
  const sent = watch(mesh)
  await mesh.advance(10 * second)
  expect(sent.filter(({ message }) => message.type === 'offer')).toEqual([])
  await stream(mesh, mesh.nodes[4], topic, numbered(5, 100))
  await store.drain()
  expect(mesh.nodes.map((node) => messagesOn(node, topic)).filter(Boolean)).toEqual([5, 5, 105])
  expect(await mesh.nodes[1].history(topic)).toEqual(numbered(105))
})

test('a store hands over what it took in alone, though its disk had yet to sync that when the mesh came back', async () => {
  const mesh = await rowWith([0, 8], { retentionMs: 10 * minute })
  const replicas = mesh.record().replicasOf(topic)
  const store = [mesh.nodes[0], mesh.nodes[8]].find(({ id }) => !replicas.includes(id))
  await store.publish(topic, 'before')
  const others = mesh.nodes.filter((node) => node !== store)
  for (const node of others) node.kill()
  await mesh.advance(15 * second)
  store.disk.syncMs = 5 * second
  const acknowledged = store.publish(topic, 'alone')
  await mesh.advance(100)
  // Its own receipt comes before the run is sent again.
  lose(mesh, ({ type }) => type === 'publish')
  for (const node of others) node.start()
  await acknowledged
  await mesh.advance(minute)
  expect(mesh.nodes.filter(({ id }) => replicas.includes(id)).map((node) => messagesOn(node, topic))).toEqual([2, 2])
})

describe('damage at a replica', () => {
  const isOfferOfStore = ({ type, holder }) => type === 'offer' && [row[0].x, row[8].x].includes(holder.x)

  async function withFlippedBits(role = 'primary') {
    const mesh = await rowWith([0, 8], { retentionMs: 10 * minute })
    await mesh.nodes[4].move(topic, mesh.nodes[4])
    await stream(mesh, mesh.nodes[4], topic, numbered(30))
    await mesh.advance(10 * second)
    const replicas = () => mesh.nodes.filter(({ id }) => mesh.record().replicasOf(topic).includes(id))
    const [primary, secondary] = [mesh.nodes[4], replicas().find((node) => node !== mesh.nodes[4])]
    const { disk } = role === 'primary' ? primary : secondary
    const runs = disk.runs().filter(({ run }) => run.topic === topic)
    for (const place of [0, 7, 29]) disk.flipBit(runs[place], mesh.random)
    return { mesh, primary, secondary, held: () => replicas().map((node) => messagesOn(node, topic)) }
  }

  test('is mended from a store when the other replica has lost its disk', async () => {
    const { mesh, primary, secondary, held } = await withFlippedBits()
    secondary.loseDisk()
    await mesh.advance(minute)
    expect([primary.counters.damaged, held()]).toEqual([3, [30, 30]])
  })

  test('also if the topic has moved on, and the first offers were lost', async () => {
    const { mesh, primary, secondary, held } = await withFlippedBits()
    let isLossy = true
    lose(mesh, (message) => isLossy && isOfferOfStore(message))
    secondary.loseDisk()
    await mesh.until(() => primary.counters.damaged === 3)
    await primary.move(topic, mesh.nodes[2])
    await mesh.advance(20 * second)
    expect(held()).toEqual([27, 27])
    isLossy = false
    await mesh.advance(minute)
    expect(held()).toEqual([30, 30])
  })

  test("is not offered in the stores' names when the other replica mends it", async () => {
    const { mesh, secondary, held } = await withFlippedBits('secondary')
    const sent = watch(mesh)
    secondary.kill()
    secondary.start()
    await mesh.advance(minute)
    const offers = sent.filter(({ message }) => isOfferOfStore(message))
    expect([secondary.counters.damaged, held(), offers]).toEqual([3, [30, 30], []])
  })
})

test('a store has room of its own, gives up its oldest when that is full, and counts in the load', async () => {
  const mesh = await rowWith([8], { nodeBytes: 60_000, retentionMs: 2 * second }, { 8: { storeBytes: 100_000 } })
  for (const number of numbered(150)) {
    await mesh.nodes[4].publish(`pmu/${number % 2}`, number.padEnd(1000))
    await mesh.advance(200)
  }
  await mesh.advance(5 * second)
  const { store, load, bytes } = (await mesh.nodes[0].status()).nodes.find(({ id }) => id === 'n8')
  expect([store, load.l1]).toEqual([{ filters: ['pmu/#'], bytes }, bytes])
  expect([bytes > 90_000, bytes <= 100_000]).toEqual([true, true])
  const reader = mesh.nodes[0].listen('pmu/1', { fromMs: 0, untilMs: 'now' })
  await mesh.until(() => reader.hasEnded)
  expect([reader.payloads.at(-1).trim(), reader.gaps]).toMatchObject([
    '149',
    [{ reason: 'expired', count: 75 - reader.payloads.length }],
  ])
})

test('a store holds a sealed topic as ciphertext, and conditions on it are judged at the gateway', async () => {
  const mesh = await rowWith([8])
  const gateway = mesh.nodes[4]
  await gateway.enact((authority) => authority.grant(topic, [gateway.known]))
  await stream(mesh, gateway, topic, ['{"secret":1}', '{"secret":2}'])
  await mesh.advance(25 * second)
  expect(mesh.nodes[8].disk.runs().map(({ run }) => Buffer.from(run.body).includes('secret'))).toEqual([false, false])
  const reader = gateway.listen(topic, { fromMs: 0, untilMs: 'now', where: ['payload.secret=2'] })
  await mesh.until(() => reader.hasEnded)
  expect(reader.payloads).toEqual(['{"secret":2}'])
})

describe('a plan', () => {
  test.each([1, 2])('changes the hops of history requests as predicted, in mesh %i', async (seed) => {
    const mesh = await staticMesh({ nodes: 40, seed, settings: { cacheBytes: 0 } })
    const [random, topics] = [new Random(seed), numbered(6).map((number) => `pmu/${number}`)]
    for (const name of topics) await mesh.nodes[0].publish(name, 'x')
    // The long links take this long to settle after the last join.
    await mesh.advance(90 * second)
    const reads = Array.from({ length: 200 }, () => [random.pick(mesh.nodes), random.pick(topics)])
    const measured = async () => {
      const sent = watch(mesh)
      for (const [node, name] of reads) await node.history(name).then(() => mesh.advance(100))
      return sent.filter(({ message }) => message.type === 'pull').length / reads.length
    }
    const before = await measured()
    const { nodes } = await mesh.nodes[0].demand()
    const demand = demandOf(nodes, topics)
    const { stores, assignment } = new Planner(
      { ...demand, stores: 6, capacity: 3, replicas: topics.map(() => 3) },
      { steps: 3e6 },
    ).plan('best')
    const places = topics.map((name) => homeOf(mesh.world.lattice, name))
    const [predictedBefore, predicted] = [[], assignment].map((each) => meanHopsOf(nodes, demand, each, places))
    const topicsOf = (store) => topics.filter((_, index) => assignment[index].includes(store))
    await mesh.nodes[0].applyPlan({
      capacity: 3,
      stores: stores.map((store) => ({ id: nodes[store].id, topics: topicsOf(store) })),
    })
    await mesh.advance(5 * second)
    const after = await measured()
    console.log(
      `Hops fell from ${before} to ${after}; predicted ${predictedBefore.toFixed(3)} to ${predicted.toFixed(3)}`,
    )
    expect(Math.abs(after / predicted - 1)).toBeLessThan(0.1)
    expect(Math.abs((before - after) / (predictedBefore - predicted) - 1)).toBeLessThan(0.1)
  })

  async function crossed(bytes: number) {
    const mesh = await rowWith([], { demandWindowMs: minute })
    const stores = [
      { id: 'n0', topics: ['east'] },
      { id: 'n8', topics: ['west'] },
    ]
    await mesh.nodes[0].applyPlan({ capacity: 1, stores })
    await mesh.advance(2 * second)
    for (const name of ['east', 'west']) {
      await mesh.nodes[4].publish(name, new Uint8Array(bytes))
      await mesh.advance(second)
    }
    await mesh.advance(25 * second)
    return mesh
  }
  const reassignments = (mesh) => mesh.nodes.reduce((sum, { counters }) => sum + counters.reassignments, 0)

  test('follows the demand by itself, once, without losing what only a store had, and through a restart', async () => {
    const mesh = await crossed(100)
    for (let round = 0; round < 30; round++) {
      expect(
        [await mesh.nodes[1].history('west'), await mesh.nodes[7].history('east')].map(({ length }) => length),
      ).toEqual([1, 1])
      await mesh.advance(3 * second)
    }
    mesh.nodes[0].kill()
    mesh.nodes[0].start()
    await mesh.advance(10 * second)
    expect([holdersOf(mesh, 'west'), holdersOf(mesh, 'east'), reassignments(mesh) <= 1]).toEqual([['n0'], ['n8'], true])
    await mesh.nodes[0].applyPlan(null)
    await mesh.until(() => holdersOf(mesh, 'west').length === 0)
  })

  test('stays as it is where the gain would not repay the copy', async () => {
    const mesh = await crossed(100_000)
    await mesh.nodes[1].history('west')
    await mesh.advance(2 * minute)
    expect([holdersOf(mesh, 'west'), reassignments(mesh)]).toEqual([['n8'], 0])
  })
})
