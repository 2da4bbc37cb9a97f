import { expect, test } from 'vitest'
import { mebibyte, minute, second } from '../../overlay/runtime.js'
import { programBytes } from '../../src/broker/memory.js'
import { lose, meters, numbered } from '../broker/stories.js'
import { Bench, connect, encode, lasting, publish, series, subscribe } from './bench.js'

const small = { memoryBytes: programBytes + 2 * mebibyte }
const quotaExceeded = 0x97
const namingTheSetting = {
  reasonCode: quotaExceeded,
  properties: { reasonString: expect.stringContaining('limits.memory') },
}

/** Publishes on new topics until one is refused. Returns the topics that were taken, and the refusal. */
async function fill(peer, fields = {}) {
  const taken = []
  for (let first = 0; first < 20_000; first += 50) {
    const topics = meters(50, first)
    const answers = await peer.ask(...topics.map((topic, at) => publish(topic, 'x', { messageId: at + 1, ...fields })))
    expect(answers).toHaveLength(50)
    taken.push(...topics.filter((_, at) => !answers[at].reasonCode))
    const refusal = answers.find(({ reasonCode }) => reasonCode)
    if (refusal) return { taken, refusal }
  }
  throw new Error('Nothing was refused.')
}

test.each([{}, { retain: true }])('new topics %j are refused at the limit, and the old ones go on', async (fields) => {
  const bench = await Bench.start({ nodes: 3, broker: small })
  const peer = await bench.connect()
  const { taken, refusal } = await fill(peer, fields)
  expect(refusal).toMatchObject(namingTheSetting)
  expect(Math.max(...bench.mesh.nodes.map(({ broker }) => broker.memory.fullness))).toBeLessThan(1)
  expect(await peer.ask(publish(taken.at(-1), 'again', { messageId: 1 }))).toMatchObject([
    { cmd: 'puback', reasonCode: 0 },
  ])
  expect(await bench.mesh.history(taken.at(-1))).toEqual(['x', 'again'])
  const stored = new Set(bench.mesh.nodes.flatMap(({ disk }) => disk.runs().map(({ run }) => run.topic)))
  expect([...stored].sort()).toEqual(taken.sort())
  expect((await bench.connect(lasting())).connack).toMatchObject({ reasonCode: 0 })
})

test('a meter that reports seldom gets through again after one refusal, if its topic is stored', async () => {
  const bench = await Bench.start({ nodes: 2, broker: small })
  const [busy, seldom] = [await bench.connect(), await bench.connect({ at: 1 })]
  const { taken } = await fill(busy)
  const codes = []
  for (const messageId of [1, 2]) {
    await seldom.ask(publish('meter/other', 'x', { messageId: 9 }))
    await seldom.ask(publish(`meter/other/${messageId}`, 'x', { messageId: 9 }))
    codes.push((await seldom.ask(publish(taken[0], 'x', { messageId })))[0].reasonCode)
    await bench.advance(2 * minute)
  }
  expect(codes).toEqual([quotaExceeded, 0])
})

test('a gateway that has yet to hear of a replica without any memory is not left hanging', async () => {
  const bench = await Bench.start({ nodes: 2 })
  const peer = await bench.connect()
  const { memory } = bench.mesh.nodes[1].broker
  memory.charge('topics', 1.1 * memory.stateBytes)
  expect((await bench.connect(lasting({ clientId: 'late' }))).connack).toMatchObject({ reasonCode: 0 })
  await bench.advance(15 * second)
  await peer.send(publish('new', 'waits', { messageId: 1 }), publish('new', 'waits', { messageId: 2 }))
  await peer.send(publish('new', 'refused', { messageId: 3 }))
  expect(bench.node.counters).toMatchObject({ published: 2, refused: 1 })
  memory.charge('topics', -1.1 * memory.stateBytes)
  await bench.advance(2 * second)
  expect(peer.take().map(({ reasonCode }) => reasonCode)).toEqual([0, 0, quotaExceeded])
})

test('new topics are taken again once the budget has been raised', async () => {
  const bench = await Bench.start({ nodes: 3, broker: small })
  const peer = await bench.connect()
  await fill(peer)
  for (const node of bench.mesh.nodes) node.configure({ memoryBytes: 256 * mebibyte })
  await bench.advance(15 * second)
  const answers = await peer.ask(...meters(50, 50_000).map((topic, at) => publish(topic, 'x', { messageId: at + 1 })))
  expect(answers.map(({ reasonCode }) => reasonCode)).toEqual(Array(50).fill(0))
})

test('filters and connections are refused at the limit, and what they took is given back', async () => {
  const bench = await Bench.start({ broker: small })
  const peer = await bench.connect()
  const [{ granted }] = await peer.ask(subscribe(meters(1000)))
  expect(new Set(granted)).toEqual(new Set([1, quotaExceeded]))
  expect((await bench.connect()).connack).toMatchObject(namingTheSetting)
  await peer.drop()
  await bench.advance(2 * minute)
  expect(bench.node.broker.memory.fullness).toBe(0)
  expect((await bench.connect()).connack).toMatchObject({ reasonCode: 0 })
})

test('stored sessions are refused at the limit, and those that exist still resume', async () => {
  const bench = await Bench.start({ nodes: 2, broker: small })
  let connack
  for (let index = 0; index < 2000 && !connack?.reasonCode; index++) {
    const peer = await bench.connect(lasting({ clientId: `device-${index}` }))
    connack = peer.connack
    await peer.drop()
  }
  expect(connack).toMatchObject(namingTheSetting)
  const { connack: resumed } = await bench.connect(lasting({ clientId: 'device-0', at: 1 }))
  expect(resumed).toMatchObject({ reasonCode: 0, sessionPresent: true })
})

test('a wildcard over more topics than its gateway can follow is ended, and a modest subscriber goes on', async () => {
  const bench = await Bench.start({ nodes: 3 })
  const [greedy, modest] = [await bench.subscriber(['meter/+']), await bench.subscriber(['alarm'])]
  const publisher = await bench.connect({ at: 1 })
  await publisher.send(...meters(2000).map((topic) => publish(topic, 'x')))
  await bench.mesh.rest()
  bench.node.configure({ memoryBytes: programBytes + mebibyte / 2 })
  await publisher.send(publish('meter/new', 'x'), publish('alarm', 'trip'))
  expect(greedy.take().at(-1)).toMatchObject({ cmd: 'disconnect', ...namingTheSetting })
  expect(modest.transcript()).toEqual(['trip'])
})

test('subscribers that have stopped reading are ended before a publisher is refused', async () => {
  const bench = await Bench.start({ broker: { memoryBytes: programBytes + 2 * mebibyte } })
  const publisher = await bench.connect()
  const readAll = async () => {
    await publisher.send(...meters(500).map((topic, at) => publish(topic, 'x', { messageId: at + 1 })))
    await bench.advance(10 * second)
    expect(publisher.take().map(({ reasonCode }) => reasonCode)).toEqual(Array(500).fill(0))
  }
  const stalled = []
  while (!stalled[0]?.isEnded && stalled.length < 40) {
    stalled.push(await bench.subscriber(['meter/+'], 1, { properties: { receiveMaximum: 1 } }))
    await readAll()
  }
  expect(stalled[0].take().at(-1)).toMatchObject({ cmd: 'disconnect', ...namingTheSetting })
})

test('messages that wait for a predecessor give way, and no publisher is refused or subscriber ended for them', async () => {
  const bench = await Bench.start({ nodes: 3, broker: small })
  const subscribers = await Promise.all(numbered(10).map(() => bench.subscriber(['meter/+'], 0)))
  const publisher = await bench.connect({ at: 1 })
  const stuck = meters(20, 1000).find((topic) => bench.mesh.closestTo(topic)[0] !== bench.mesh.nodes[1])
  lose(bench.mesh, ({ type, run }) => type === 'publish' && run.topic === stuck)
  await publisher.send(publish(stuck, 'x'))
  const { memory } = bench.node.broker
  const shares = []
  for (let first = 0; first < 400; first += 20) {
    const readings = meters(20, first).map((topic, at) => publish(topic, 'x'.repeat(300), { messageId: at + 1 }))
    expect((await publisher.ask(...readings)).map(({ reasonCode }) => reasonCode)).toEqual(Array(20).fill(0))
    shares.push(memory.fullness + memory.used.buffers / memory.stateBytes)
  }
  expect(Math.max(...shares)).toBeGreaterThan(0.8)
  expect(Math.max(...shares)).toBeLessThan(1)
  await bench.mesh.until(() =>
    subscribers.every(({ packets }) => packets.filter(({ cmd }) => cmd === 'publish').length === 400),
  )
  expect(memory.used.buffers).toBe(0)
})

test('clients that acknowledge nothing share one budget for their deliveries, and give it back', async () => {
  const bench = await Bench.start()
  const peers = await Promise.all(Array.from({ length: 6 }, () => bench.subscriber(['a'], 1)))
  await bench.publish(...series('a', Array(100).fill(Buffer.alloc(100_000))))
  const sent = peers.map((peer) => peer.take().length)
  expect(Math.min(...sent)).toBeGreaterThan(0)
  expect(sent.reduce((sum, count) => sum + count * 100_000, 0)).toBeLessThan(16 * mebibyte)
  for (const peer of peers) await peer.drop()
  expect(bench.gateways[0].clients.bytesInFlight).toBe(0)
})

test('a crowd whose connections break at once has each will published once, also if it turns up elsewhere first', async () => {
  const bench = await Bench.start({ nodes: 3 })
  const watcher = await bench.subscriber(['gone/+'], 0, { at: 2 })
  const enter = async (at) => {
    const peers = numbered(300).map((name) => {
      const peer = bench.open({ at })
      peer.write(connect(5, lasting({ clientId: name, will: { topic: `gone/${name}`, payload: name, qos: 1 } })))
      return peer
    })
    await bench.mesh.until(() => peers.every(({ packets }) => packets.length > 0))
    return peers
  }
  for (const { connection } of (await enter(0)).reverse()) connection.broke()
  const moved = await enter(1)
  await bench.mesh.rest()
  expect(moved.map(({ packets }) => packets[0].sessionPresent)).toEqual(Array(300).fill(true))
  expect(watcher.transcript().sort()).toEqual(numbered(300).sort())
  expect(bench.node.broker.memory.used.sessions).toBe(0)
})

test('a crowd of CONNECTs claims its sessions a few at a time, and those that give up cost the mesh nothing', async () => {
  const bench = await Bench.start({ nodes: 3 })
  const peers = Array.from({ length: 600 }, () => bench.open())
  for (const [index, peer] of peers.entries()) peer.write(connect(5, lasting({ clientId: `device-${index}` })))
  for (const peer of peers.splice(300)) peer.connection.broke()
  await bench.mesh.until(() => peers.every(({ packets }) => packets.length > 0))
  await bench.advance()
  expect(peers.map(({ packets }) => packets[0].reasonCode)).toEqual(Array(300).fill(0))
  const records = bench.mesh.nodes.flatMap(({ disk }) => disk.runs().map(({ run }) => run.topic))
  expect(new Set(records).size).toBe(300)
})

test('large packets are read in turns, and a sender that stalls in its turn makes way', async () => {
  const bench = await Bench.start()
  const peers = await Promise.all(Array.from({ length: 6 }, () => bench.connect()))
  const packet = encode(publish('waveform', Buffer.alloc(3 * mebibyte), { messageId: 1 }), 5)
  for (const peer of peers) peer.write(packet.subarray(0, 1000))
  expect(peers.map(({ isPaused }) => isPaused)).toEqual([false, false, false, true, true, true])
  await bench.mesh.until(() => peers.every(({ isPaused }) => !isPaused), 5 * second)
  for (const peer of peers) peer.write(packet.subarray(1000))
  await bench.mesh.until(() => peers.every(({ packets }) => packets.length > 0))
  expect(peers.flatMap((peer) => peer.transcript())).toEqual(Array(6).fill('puback'))
})
