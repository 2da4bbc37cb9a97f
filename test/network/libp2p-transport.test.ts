import { expect, test } from 'vitest'
import { mebibyte } from '../../overlay/runtime.js'
import { withChecksum } from '../../src/broker/run.js'
import { relayTo, startNode, type TestNode, until } from './nodes.js'

const noted = (serial: number) => ({ message: { type: 'noted', serial } }) as const

function push(bytes: number) {
  const body = new Uint8Array(bytes).fill(7)
  const run = withChecksum({ topic: 't', origin: 'o', first: 1, count: 1, timeMs: 0, idleMs: 0, retain: false, body })
  return { message: { type: 'push', copy: { run, stamp: 1, ageMs: 0 } } } as const
}

async function exchange(a: TestNode, b: TestNode) {
  const serial = Math.random()
  a.transport.send(b.id, noted(serial))
  b.transport.send(a.id, noted(serial))
  await until(() => expect([a.packets.at(-1), b.packets.at(-1)]).toEqual([noted(serial), noted(serial)]))
}

async function linkedByRelay() {
  const [a, b] = [await startNode(), await startNode()]
  const relay = await relayTo(b)
  a.transport.dial(relay.member)
  await until(() => expect([a.members, b.members]).toEqual([[b.self], [a.self]]))
  return { a, b, relay }
}

test('a dial also tries where the node was last sighted', async () => {
  const [a, b] = [await startNode(), await startNode()]
  a.transport.sighted(b.self)
  a.transport.dial({ ...b.self, addresses: [] })
  await until(() => expect(a.changes).toEqual(['opened']))
})

test('packets arrive in order, and those of one turn arrive together', async () => {
  const { a, b } = await linkedByRelay()
  const packets = Array.from({ length: 10_000 }, (_, serial) => noted(serial))
  for (const packet of packets) a.transport.send(b.id, packet)
  await until(() => expect(b.packets.length).toBe(packets.length))
  expect(b.packets).toEqual(packets)
  expect(b.heard).toBeLessThan(20)
})

test('the largest messages cross, and are heard before they are whole', async () => {
  const { a, b } = await linkedByRelay()
  const packet = push(4 * mebibyte + 1000)
  for (let count = 0; count < 3; count++) a.transport.send(b.id, packet)
  expect(a.transport.isCongested(b.id)).toBe(true)
  await until(() => expect(b.packets.length).toBe(3))
  const last = b.packets[2]?.message
  expect(last?.type === 'push' && Buffer.compare(last.copy.run.body, packet.message.copy.run.body)).toBe(0)
  expect(b.heard).toBeGreaterThan(100)
  expect(a.transport.isCongested(b.id)).toBe(false)
})

test('nodes that dial each other at once settle on one link, with no closing', async () => {
  const nodes = await Promise.all(Array.from({ length: 6 }, () => startNode()))
  const others = (node: TestNode) => nodes.filter((other) => other !== node)
  for (const node of nodes) for (const other of others(node)) node.transport.dial(other.self)
  await until(() => nodes.forEach((node) => expect(node.members.length).toBe(5)))
  for (const node of nodes) for (const other of others(node)) await exchange(node, other)
  for (const node of nodes) expect(node.changes).toEqual(Array(5).fill('opened'))
})

test('so do nodes whose dials cross at any stage', async () => {
  const [a, b] = [await startNode(), await startNode()]
  for (let turns = 0; turns < 24; turns++) {
    const [first, second] = turns % 2 ? [a, b] : [b, a]
    first.transport.dial(second.self)
    for (let turn = 0; turn < turns / 2; turn++) await new Promise(setImmediate)
    second.transport.dial(first.self)
    await until(() => expect([a.changes, b.changes]).toEqual([['opened'], ['opened']]))
    await exchange(a, b)
    a.transport.hangUp(b.id)
    await until(() => expect([a.changes, b.changes]).toEqual([['opened'], ['opened', 'closed']]))
    a.changes.length = b.changes.length = 0
  }
})

test('hanging up frees the socket, and only the other end is told', async () => {
  const { a, b, relay } = await linkedByRelay()
  a.transport.hangUp(b.id)
  await until(() => expect([relay.sockets.size, b.changes]).toEqual([0, ['opened', 'closed']]))
  expect(a.changes).toEqual(['opened'])
})

test('a broken connection is reported without any timeout', async () => {
  const { a, b, relay } = await linkedByRelay()
  relay.cut()
  await until(() => expect([a.changes.at(-1), b.changes.at(-1)]).toEqual(['closed', 'closed']))
  expect([...a.warnings, ...b.warnings]).toEqual([])
})

test("a restarted node's link replaces its half-open one", async () => {
  const { a, b, relay } = await linkedByRelay()
  relay.freeze()
  await a.transport.stop()
  const restarted = await startNode({ credentials: a.credentials })
  restarted.transport.dial(b.self)
  await until(() => expect([restarted.changes, b.changes]).toEqual([['opened'], ['opened', 'closed', 'opened']]))
  await exchange(restarted, b)
})

test('a dial to a frozen node delays no other, ends at its deadline, and is not held against the next', async () => {
  const [a, b, c] = [await startNode(), await startNode(), await startNode()]
  const relay = await relayTo(b)
  relay.freeze()
  a.transport.dial(relay.member)
  a.transport.dial(c.self)
  await until(() => expect(a.changes).toEqual(['opened']))
  a.expireDeadlines()
  await until(() => expect(a.changes).toEqual(['opened', 'closed']))
  a.transport.dial({ ...b.self, addresses: [...relay.member.addresses, ...b.self.addresses] })
  await until(() => expect(a.members).toEqual([c.self, b.self]))
  c.expireDeadlines()
  await exchange(a, c)
})

test('a dial fails if it has no usable address, or if another node answers, but never inside the call', async () => {
  const [a, b] = [await startNode(), await startNode()]
  a.transport.dial({ ...b.self, id: 'nobody', addresses: [] })
  a.transport.dial({ ...b.self, id: 'not an id' })
  a.transport.dial({ ...b.self, addresses: a.self.addresses })
  expect(a.changes).toEqual([])
  await until(() => expect(a.changes).toEqual(['closed', 'closed', 'closed']))
})

test('a link that nobody reads is closed once 64 MiB wait, but never inside the call', async () => {
  const { a, b, relay } = await linkedByRelay()
  relay.freeze()
  const packet = push(4 * mebibyte)
  for (let count = 0; count < 17; count++) {
    await new Promise(setImmediate)
    expect(a.transport.isCongested(b.id)).toBe(count > 2 && count < 17)
    a.transport.send(b.id, packet)
  }
  expect(a.changes).toEqual(['opened'])
  await until(() => expect(a.changes).toEqual(['opened', 'closed']))
  expect(a.warnings).toMatchObject([{ err: { name: 'LimitError' } }])
})

test('an exception from the receiver is logged, and closes that link only', async () => {
  const { a, b } = await linkedByRelay()
  const c = await startNode()
  c.transport.dial(b.self)
  await until(() => expect(c.changes).toEqual(['opened']))
  const { received } = b.events
  b.events.received = (from, packet) => {
    if (from === a.id) throw new Error('a bug')
    received(from, packet)
  }
  a.transport.send(b.id, noted(1))
  await until(() => expect(a.changes).toEqual(['opened', 'closed']))
  expect(b.warnings).toMatchObject([{ err: { message: 'a bug' } }])
  await exchange(b, c)
})

test("a port in use gives Node's code", async () => {
  const { transport } = await startNode()
  await expect(startNode({ port: transport.bound.port })).rejects.toMatchObject({ code: 'EADDRINUSE' })
})

test('a node advertises what it is told to, if that can be dialled', async () => {
  const advertise = ['/dns/gateway.example/tcp/7400']
  expect((await startNode({ advertise })).self.addresses).toEqual(advertise)
  await expect(startNode({ advertise: ['gateway.example'] })).rejects.toThrow('Cannot advertise')
})
