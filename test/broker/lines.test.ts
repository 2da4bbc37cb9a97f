import { Encoder } from '@msgpack/msgpack'
import { expect, onTestFinished, test, vi } from 'vitest'
import { minute, second } from '../../overlay/runtime.js'
import { inherit } from '../../src/broker/records/inheritance.js'
import { sessionRecord } from '../../src/broker/records/names.js'
import { isValueTrack, valueIn } from '../../src/broker/values.js'
import { lose, numbered, rolesFor, staticMesh } from './stories.js'

const record = sessionRecord({ clientId: 'relay' })

/** A session that is owed a message, and whose client has begun another on an island. */
async function begunTwice() {
  const mesh = await staticMesh({ nodes: 6 })
  const relay = mesh.device({ clientId: 'relay', persistent: true, filters: ['feeder/#'] })
  const { primary, others } = rolesFor(mesh, record)
  const [island] = others
  await relay.connect(others[1])
  relay.disconnect()
  await mesh.advance(second)
  await primary.publish('feeder/7', 'owed')
  mesh.partition([island])
  await mesh.advance(10 * second)
  expect(await relay.connect(island)).toBe(false)
  return { mesh, relay, primary, island }
}

test('a merge outlasts a holder that was taken for dead, and writes again', async () => {
  const { mesh, relay, primary, island } = await begunTwice()
  lose(mesh, ({ type }) => ['evict', 'outdated'].includes(type))
  mesh.reconnect()
  await mesh.until(() => primary.counters.sessionMerges > 0)
  await mesh.advance(second)
  lose(mesh, () => false)
  await mesh.advance(minute)
  await relay.connect(island)
  await mesh.advance(5 * second)
  expect(relay.payloads).toEqual(['owed'])
})

test("two islands' keepers do not write over each other", async () => {
  const mesh = await staticMesh({ nodes: 8 })
  const { primary, secondary, tertiary, others } = rolesFor(mesh, record)
  const [west, east] = [[primary, secondary, tertiary, others[0]], others.slice(1)]
  const relay = mesh.device({ clientId: 'relay', persistent: true, filters: ['feeder/#'] })
  await relay.connect(others[0])
  others[0].kill()
  await primary.publish('feeder/7', 'owed')
  mesh.partition(west)
  await mesh.advance(30 * second)
  await relay.connect(east.at(-1))
  east.at(-1).kill()
  await mesh.advance(30 * second)
  mesh.reconnect()
  await mesh.advance(minute)
  await relay.connect(primary)
  await mesh.advance(5 * second)
  expect(relay.payloads).toEqual(['owed'])
})

test('a holder of the first release finds its copy on the one line that it knows for a keeper', async () => {
  const mesh = await staticMesh({ nodes: 6 })
  const { primary, others } = rolesFor(mesh, record)
  const { encode } = Encoder.prototype
  const asReleased = vi.spyOn(Encoder.prototype, 'encode').mockImplementation(function (value) {
    return encode.call(this, value?.knowsKeeperLines ? { ...value, knowsKeeperLines: undefined } : value)
  })
  onTestFinished(() => asReleased.mockRestore())
  await mesh.device({ clientId: 'relay', persistent: true }).connect(others[0])
  others[0].pause()
  await mesh.advance(minute)
  const headers = valuesOn(primary).filter(({ lifeSeconds }) => lifeSeconds !== 0)
  expect(headers.map(({ line }) => line)).toEqual(['keeper'])
})

test.each([
  ['was suspended', (node) => node.suspend(), (node) => node.resume()],
  ['was off', (node) => node.cutPower(), (node) => node.start()],
])('a session that was begun anew on an island that %s does not pass for the older one', async (_, stop, go) => {
  const mesh = await staticMesh({ nodes: 6 })
  const relay = mesh.device({ clientId: 'relay', persistent: true, filters: ['feeder/#'] })
  const { primary, others } = rolesFor(mesh, record)
  const [island] = others
  mesh.partition([island])
  stop(island)
  await mesh.advance(minute)
  await relay.connect(primary)
  relay.disconnect()
  go(island)
  await mesh.advance(15 * second)
  await island.publish('feeder/7', 'owed')
  await mesh.advance(5 * second)
  expect(await relay.connect(island)).toBe(false)
  await island.publish('feeder/7', 'seen')
  await mesh.advance(second)
  relay.disconnect()
  await mesh.heal()
  await relay.connect(primary)
  await mesh.advance(5 * second)
  expect(new Set(relay.payloads)).toEqual(new Set(['seen', 'owed']))
})

/** A session without filters, of which the secondary has taken a copy to an island. */
async function copiedToIsland({ isHeld }) {
  const mesh = await staticMesh({ nodes: 6 })
  const { primary, secondary } = rolesFor(mesh, record)
  const relay = mesh.device({ clientId: 'relay', persistent: true })
  await relay.connect(primary)
  if (!isHeld) relay.disconnect()
  await mesh.advance(second)
  mesh.partition([secondary])
  await mesh.advance(10 * second)
  relay.disconnect()
  return { mesh, relay, primary, island: secondary }
}

async function subscribeAndLeave(mesh, gateway, filter) {
  const visitor = mesh.device({ clientId: 'relay', persistent: true, filters: [filter] })
  await visitor.connect(gateway)
  visitor.disconnect()
  await mesh.advance(second)
}

/** The record's values on a node's disk. */
function valuesOn(node) {
  const tracks = node.disk.runs().flatMap(({ run }) => (run.topic === record ? run.origin : []))
  return tracks.filter(isValueTrack).map((track) => valueIn(track, 0))
}

test.each([
  ['was held', true],
  ['had been released', false],
])('a filter that was added on one island outlasts a takeover of an older copy that %s', async (_, isHeld) => {
  const { mesh, relay, primary, island } = await copiedToIsland({ isHeld })
  await subscribeAndLeave(mesh, primary, 'feeder/#')
  expect(await relay.connect(island)).toBe(true)
  await mesh.heal()
  await relay.connect(primary)
  await primary.publish('feeder/7', 'owed')
  await mesh.advance(5 * second)
  expect(relay.payloads).toEqual(['owed'])
})

test('a filter that was added on both islands is owed all since the first time', async () => {
  const { mesh, relay, primary, island } = await copiedToIsland({ isHeld: false })
  await subscribeAndLeave(mesh, primary, 'feeder/#')
  await primary.publish('feeder/7', 'owed')
  await mesh.advance(20 * second)
  await subscribeAndLeave(mesh, island, 'feeder/#')
  await mesh.heal()
  await relay.connect(primary)
  await mesh.advance(5 * second)
  expect(relay.payloads).toEqual(['owed'])
})

test('a session that has expired on one island only is not replaced by the one that begins there', async () => {
  const mesh = await staticMesh({ nodes: 6 })
  const { primary, secondary: island } = rolesFor(mesh, record)
  const relay = mesh.device({ clientId: 'relay', persistent: true, sessionSeconds: 60, filters: ['feeder/#'] })
  await relay.connect(primary)
  mesh.partition([island])
  await mesh.advance(2 * minute)
  relay.disconnect()
  await mesh.advance(second)
  await primary.publish('feeder/7', 'owed')
  await mesh.advance(10 * second)
  expect(await relay.connect(island)).toBe(false)
  await mesh.heal()
  await relay.connect(primary)
  await mesh.advance(5 * second)
  expect(relay.payloads).toEqual(['owed'])
})

test('a client that keeps adding filters leaves a bounded number of markers, and loses no filter', async () => {
  const mesh = await staticMesh({ nodes: 6 })
  const { primary, others } = rolesFor(mesh, record)
  for (const number of numbered(40)) await subscribeAndLeave(mesh, others[number % 2], `feeder/${number}`)
  expect(valuesOn(primary)).toHaveLength(17)
  const relay = mesh.device({ clientId: 'relay', persistent: true })
  await relay.connect(primary)
  for (const number of numbered(40)) await primary.publish(`feeder/${number}`, number)
  await mesh.advance(5 * second)
  expect(relay.payloads.toSorted()).toEqual(numbered(40).toSorted())
  expect(mesh.nodes.map(({ counters }) => counters.sessionMerges)).toEqual(mesh.nodes.map(() => 0))
})

test('a line whose marker is delayed is not taken for a second copy of the session', async () => {
  const mesh = await staticMesh({ nodes: 6 })
  const { primary, others } = rolesFor(mesh, record)
  await mesh.advance(10 * second)
  lose(mesh, ({ type, value }) => type === 'publish' && value?.lifeSeconds === 0)
  const relay = mesh.device({ clientId: 'relay', persistent: true, filters: ['feeder/#'] })
  relay.dial(others[0])
  await mesh.advance(4 * second)
  expect(valuesOn(primary).map(({ lifeSeconds }) => lifeSeconds)).toEqual([undefined, undefined])
  lose(mesh, () => false)
  await mesh.advance(10 * second)
  expect([relay.isReady, primary.counters.sessionMerges]).toEqual([true, 0])
})

test('each topic keeps the positions of the line that had it first', () => {
  const lineOf = (line, starts, last) => ({
    value: { line, stamp: 1, ageMs: 0 },
    header: {
      expiryMs: minute,
      wills: [],
      cleanTerm: 0,
      filters: Object.entries(starts).map(([filter, sinceMs]) => ({ filter, sinceMs })),
    },
    changes: ['a/1', 'b/1'].map((topic) => [`p\0${topic}\0origin`, { done: [{ first: 1, last }] }]),
  })
  const { changes } = inherit(
    [lineOf('x', { 'a/#': 1, 'b/#': 50 }, 8), lineOf('y', { 'a/#': 9, 'b/+': 9 }, 3)],
    false,
    100,
  )
  expect(changes.map(([key, { done }]) => [key.split('\0')[1], done[0].last])).toEqual([
    ['a/1', 8],
    ['b/1', 3],
  ])
})

test.each([
  ['keeps them if its age confirms its date', { sinceMs: 10, ageMs: 85 }, 1],
  ['keeps them if it is a copy of the other', { sinceMs: 20, ageMs: 5 }, 1],
  ['loses them if it may be the younger', { sinceMs: 10, ageMs: 75 }, 0],
])('the line with positions and no later date %s', (_, start, kept) => {
  const lineOf = (line, start, changes) => ({
    value: { line, stamp: 1, ageMs: 0 },
    header: { expiryMs: minute, wills: [], cleanTerm: 0, filters: [{ filter: '#', ...start }] },
    changes,
  })
  const position = ['p\0a\0origin', { done: [{ first: 1, last: 8 }] }]
  const lines = [lineOf('x', start, [position]), lineOf('y', { sinceMs: 20, ageMs: 80 }, [])]
  expect(inherit(lines, false, 100).changes).toHaveLength(kept)
})
