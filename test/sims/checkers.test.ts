import { afterEach, describe, expect, test, vi } from 'vitest'
import { kibibyte, minute, second } from '../../overlay/runtime.js'
import { checkIslandsKeepWorking } from '../../sims/checkers/islands-keep-working.js'
import { checkLossIsNeverSilent } from '../../sims/checkers/loss-is-never-silent.js'
import { runSeeds } from '../../sims/index.js'
import { watchSingleCopies, watchSpareCopies } from '../../sims/mesh/weather.js'
import { Random } from '../../sims/random.js'
import { Handovers } from '../../src/broker/handovers.js'
import { Receipts } from '../../src/broker/receipts.js'
import { Retention } from '../../src/broker/retention.js'
import { defaultSettings } from '../../src/broker/settings.js'
import { Shelf } from '../../src/broker/shelf.js'
import { Subscriptions } from '../../src/broker/subscriptions.js'
import { lose, numbered, rolesFor, staticMesh, stream } from '../broker/stories.js'

// A checker is worth something only if it can fail. Each test plants a bug, and expects the checker to find it.

const topic = 'feeder/7'
const kinds = (violations) => [...new Set(violations.map(({ promise, kind }) => `${promise} ${kind}`))]

afterEach(() => vi.restoreAllMocks())

async function afterStreaming(plant, settings = {}) {
  const mesh = await staticMesh({ nodes: 6, settings })
  const roles = rolesFor(mesh, topic)
  const subscriber = await roles.others[1].subscribe(topic)
  await plant({ mesh, subscriber, ...roles })
  await stream(
    mesh,
    roles.others[0],
    topic,
    numbered(20).map((text) => text.padEnd(kibibyte)),
  )
  await mesh.advance(2 * second)
  subscriber.resume()
  await mesh.advance(30 * second)
  return kinds(mesh.check())
}

/** Stands between the broker and the next subscription's sink. */
function tamperWithSink(change) {
  const { subscribe } = Subscriptions.prototype
  vi.spyOn(Subscriptions.prototype, 'subscribe').mockImplementation(function (filter, window, sink) {
    return subscribe.call(this, filter, window, { ...sink, ...change(sink) })
  })
}

test('without a bug, nothing is found', async () => {
  expect(await afterStreaming(() => {})).toEqual([])
})

test('acknowledging before the sync', async () => {
  vi.spyOn(Shelf.prototype, 'whenSynced').mockImplementation((waiter) => waiter(true))
  expect(await afterStreaming(({ secondary }) => (secondary.disk.syncMs = 100))).toEqual(['1 unsafe'])
})

test('acknowledging before the secondary', async () => {
  vi.spyOn(Receipts.prototype, 'add').mockReturnValue(true)
  expect(await afterStreaming(({ secondary }) => (secondary.disk.syncMs = 100))).toEqual(['1 unsafe'])
})

test('losing both disks', async () => {
  const loseBoth = async ({ primary, secondary, others }) => {
    await others[2].publish(topic, 'open')
    for (const node of [primary, secondary]) node.loseDisk()
  }
  expect(await afterStreaming(loseBoth)).toEqual(['1 lost'])
})

test('delivering twice', async () => {
  tamperWithSink((sink) => ({ deliver: (messages) => sink.deliver([...messages, ...messages]) }))
  expect(await afterStreaming(() => {})).toEqual(['2 duplicated'])
})

test.each([
  [false, '2 reordered'],
  [true, '3 late'],
])('delivering out of turn, with late set to %s', async (late, kind) => {
  const held = []
  tamperWithSink((sink) => ({
    deliver: ([message]) =>
      message.sequence === 5 ? held.push({ ...message, late }) > 0 : sink.deliver([message, ...held.splice(0)]),
  }))
  expect(await afterStreaming(() => {})).toEqual([kind])
})

test("never sending a quiet topic's summary", async () => {
  const loseTheLast = ({ mesh }) =>
    lose(mesh, ({ type, copy }) => type === 'heads' || (type === 'push' && copy.run.first === 20))
  expect(await afterStreaming(loseTheLast)).toContain('2 lost')
})

test('an island that stops acknowledging', async () => {
  expect(await afterStreaming(({ mesh }) => lose(mesh, ({ type }) => type === 'stored'))).toEqual(['3 stalled'])
})

test('passing over expired messages in silence', async () => {
  tamperWithSink(() => ({ missed() {} }))
  expect(
    await afterStreaming(({ subscriber }) => subscriber.pause(), { cacheBytes: 0, topicBytes: 5 * kibibyte }),
  ).toEqual(['4 silent'])
})

/** Two messages at 30 s, and a subscriber to `crew` at `west`. Until 40 s there are these islands, and then one. */
function onIslands(subscriber, links, islands = [['west', 'north'], ['east']]) {
  const times = { publishedMs: 30 * second, acknowledgedMs: 30 * second }
  return {
    settings: defaultSettings,
    publications: [0, 1].map((id) => ({ id, topic, connection: 1, ...times, heldSinceMs: new Map() })),
    subscribers: [{ gateway: 'west', filter: 'crew', startedMs: 0, gaps: [], ...subscriber }],
    links: links.map((link) => ({ parent: topic, child: 'crew', fromMs: 20 * second, untilMs: Infinity, ...link })),
    calms: [
      { fromMs: 0, untilMs: 40 * second, islands },
      { fromMs: 40 * second, untilMs: 90 * second, islands: [['west', 'north', 'east']] },
    ],
  }
}

describe.each([
  ['on another island', [['west', 'north'], ['east']]],
  ['while the gateway slept', [['north', 'east']]],
])('passing over what a link brings that was made %s', (_, islands) => {
  test.each([
    ['stays', undefined, ['4 silent']],
    ['leaves long after the merge', 60 * second, ['4 silent']],
    ['leaves before its gateway can have heard of the link', 41 * second, []],
  ])('to a subscriber that %s', (_, closedMs, found) => {
    const record = onIslands({ closedMs, deliveries: [{ id: 1 }] }, [{ madeAt: 'east' }], islands)
    expect(kinds([...checkLossIsNeverSilent(record)])).toEqual(found)
  })
})

test.each([
  ['at its gateway, as the mesh splits', { madeAt: 'west', fromMs: second }],
  ['on its island', { madeAt: 'north' }],
])('passing over what a link brings to a subscriber that soon leaves, if it was made %s', (_, link) => {
  const record = onIslands({ closedMs: 41 * second, deliveries: [{ id: 1 }] }, [link])
  expect(kinds([...checkLossIsNeverSilent(record)])).toEqual(['4 silent'])
})

test.each([
  ['its link was made on another island', [{ madeAt: 'east' }], []],
  [
    'a link further up was',
    [
      { madeAt: 'east', child: 'region' },
      { madeAt: 'west', parent: 'region' },
    ],
    [],
  ],
  ["its link was made at the subscriber's gateway", [{ madeAt: 'west' }], ['3 late']],
  ["its link was made on the subscriber's island", [{ madeAt: 'north' }], ['3 late']],
  ['only a link to another name was made apart', [{ madeAt: 'west' }, { madeAt: 'east', child: 'office' }], ['3 late']],
  ['only a link from another topic was', [{ madeAt: 'west' }, { madeAt: 'east', parent: 'feeder/8' }], ['3 late']],
])('a late message, if %s', (_, links, found) => {
  const deliveries = [1, 0].map((id) => ({ id, atMs: 45 * second, reaches: 'crew', late: id === 0 }))
  expect(kinds([...checkIslandsKeepWorking(onIslands({ deliveries }, links))])).toEqual(found)
})

test.each([
  ['just after it had subscribed', [1, 35], [1, 0], []],
  ['just then, but nothing had overtaken it', [1, 35], [0, 1], ['3 late']],
  ['just then, but woke before the message was published', [1, 25], [1, 0], ['3 late']],
  ['long after it had subscribed', [20, 35], [1, 0], ['3 late']],
])("a late message, if its subscriber's gateway was suspended %s", (_, [from, until], order, found) => {
  const deliveries = order.map((id) => ({ id, atMs: 45 * second, late: id === 0 }))
  const suspension = { fromMs: from * second, untilMs: until * second }
  expect(kinds([...checkIslandsKeepWorking(onIslands({ deliveries, suspension }, []))])).toEqual(found)
})

test.each([
  ['the other replica', ({ secondary }) => secondary, true],
  ['the damaged node itself', ({ primary }) => primary, false],
  ['a node without a copy', ({ others }) => others[0], false],
])('whether a failure of %s leaves a damaged run without a copy', async (_, victimOf, isWithout) => {
  const mesh = await staticMesh({ nodes: 6 })
  const roles = rolesFor(mesh, topic)
  await roles.others[1].publish(topic, 'open')
  const { disk } = roles.primary
  disk.flipBit(
    disk.runs().find(({ run }) => run.topic === topic),
    new Random(1, 1),
  )
  const hasHitSpareCopy = watchSpareCopies(mesh)
  victimOf(roles).kill()
  expect(hasHitSpareCopy()).toBe(isWithout)
})

test("a device's message that a gateway took in alone is watched until it has been copied", async () => {
  const mesh = await staticMesh({ nodes: 6 })
  const [island] = rolesFor(mesh, topic).others
  mesh.partition([island])
  await mesh.advance(10 * second)
  const device = mesh.device({ clientId: 'relay' })
  await device.connect(island)
  await device.publish(topic, 'open')
  const hasSingleCopy = watchSingleCopies(mesh)
  expect(hasSingleCopy()).toBe(true)
  await mesh.heal()
  await mesh.advance(10 * second)
  expect(hasSingleCopy()).toBe(false)
})

test('retention that never runs', async () => {
  vi.spyOn(Retention.prototype, 'tick').mockImplementation(() => {})
  expect(await afterStreaming(() => {}, { topicBytes: 5 * kibibyte })).toEqual(['5 unbounded'])
})

test('a copy that is never let go', async () => {
  vi.spyOn(Handovers.prototype, 'coveredArrived').mockImplementation(() => {})
  const mesh = await staticMesh({ nodes: 2 })
  for (const name of numbered(10)) await mesh.nodes[0].publish(name, name)
  for (let count = 0; count < 4; count++) mesh.join()
  await mesh.advance(minute)
  expect(kinds(mesh.check())).toEqual(['5 unbounded'])
})

test('a decision that looks at the wall clock', async () => {
  const { pushArrived } = Subscriptions.prototype
  vi.spyOn(Subscriptions.prototype, 'pushArrived').mockImplementation(function (push) {
    if (this.context.clock.wallMs() - push.copy.run.timeMs < 10 * minute) pushArrived.call(this, push)
  })
  const { failures } = await runSeeds({ nodes: 3, firstSeed: 16, lastSeed: 16, faults: 'all' })
  expect(kinds(failures[0].violations)).toEqual(['6 clock'])
})
