import { expect, test } from 'vitest'
import { messageBytesLimit } from '../../src/broker/settings.js'
import { limits } from '../../src/mqtt/limits.js'
import { Bench, publish, subscribe } from './bench.js'

const publishes = (count: number) => Array.from({ length: count }, (_, n) => publish('a', '', { messageId: n + 1 }))

test('PUBACKs keep the order of the PUBLISHes, and leave in one write', () => {
  const bench = new Bench()
  bench.gateway.acknowledgements = 0
  const peer = bench.connect()
  peer.send(publish('a', '', { messageId: 7 }), publish('b', '', { messageId: 3 }), publish('c', '', { messageId: 5 }))
  bench.gateway.withheld[2]?.()
  bench.gateway.withheld[1]?.()
  expect(peer.take()).toEqual([])
  bench.gateway.withheld[0]?.()
  expect(peer.take().map(({ messageId }) => messageId)).toEqual([7, 3, 5])
  expect(peer.writes).toHaveLength(2)
})

test('a full gateway pauses its publishers without expiring them, and leaves subscribers alone', () => {
  const bench = new Bench()
  const [peer, subscriber] = [bench.connect(5, { keepalive: 1 }), bench.connect()]
  bench.gateway.isFull = true
  peer.send(publish('a', 'held', { messageId: 1 }))
  subscriber.send(subscribe(['a']), { cmd: 'pingreq' })
  bench.clock.advance(59_900)
  expect(peer).toMatchObject({ isPaused: true, isEnded: false })
  expect(subscriber.transcript()).toEqual(['suback', 'pingresp'])
  bench.gateway.makeRoom()
  bench.clock.advance(1499)
  expect(peer.transcript()).toEqual(['puback'])
  expect(peer).toMatchObject({ isPaused: false, isEnded: false })
})

test('what a held-back client sent before it left is still published', () => {
  const bench = new Bench()
  const peer = bench.connect()
  bench.gateway.isFull = true
  peer.send(publish('a', '1'), publish('a', '2'))
  peer.connection.inputEnded()
  bench.gateway.makeRoom()
  expect(bench.gateway.texts).toEqual(['1', '2'])
  expect(peer.isEnded).toBe(true)
})

test('unacknowledged publishes are bounded', () => {
  const bench = new Bench()
  bench.gateway.acknowledgements = 0
  const peer = bench.connect(4)
  peer.send(...publishes(limits.publishesInFlight + 5))
  expect(bench.gateway.log).toHaveLength(limits.publishesInFlight)
  expect(peer.isPaused).toBe(true)
  bench.gateway.withheld[0]?.()
  bench.clock.advance()
  expect(bench.gateway.log).toHaveLength(limits.publishesInFlight + 1)
})

test('a client that does not read its PUBACKs is not read either', () => {
  const bench = new Bench()
  const peer = bench.connect(4)
  peer.isReading = false
  peer.send(...publishes(30_000))
  expect(peer.isPaused).toBe(true)
  expect(peer.take().length).toBeLessThanOrEqual(limits.unreadReplyBytes / 4 + limits.publishesInFlight)
  peer.readAgain()
  expect(peer.take().at(-1)).toMatchObject({ cmd: 'puback', messageId: 30_000 })
})

test('MQTT 3.1.1 takes a QoS 2 message in once, and passes retain on', () => {
  const bench = new Bench()
  const peer = bench.connect(4)
  const fields = { messageId: 1, qos: 2, retain: true } as const
  peer.send(publish('a', 'first', fields), publish('a', 'first', { ...fields, dup: true }))
  peer.send({ cmd: 'pubrel', messageId: 1 }, publish('a', 'second', fields))
  expect(peer.transcript()).toEqual(['pubrec', 'pubrec', 'pubcomp', 'pubrec'])
  expect(bench.gateway.texts).toEqual(['first', 'second'])
  expect(bench.gateway.messages[0]).toMatchObject({ qos: 2, retain: true })
  expect(bench.log.warnings).toHaveLength(2)
})

test('the largest message passes, and one byte more does not', () => {
  const peer = new Bench().connect()
  peer.send(publish('a', Buffer.alloc(messageBytesLimit), { messageId: 1 }))
  peer.send(publish('a', Buffer.alloc(messageBytesLimit + 1), { messageId: 2 }))
  expect(peer.take()).toMatchObject([{ cmd: 'puback' }, { cmd: 'disconnect', reasonCode: 0x97 }])
})

test('a stopping server takes no more publishes, but still acknowledges and delivers', () => {
  const bench = new Bench()
  bench.gateway.acknowledgements = 0
  const peer = bench.connect(5, { properties: { receiveMaximum: 1 } })
  peer.send(subscribe(['a']), publish('a', '1', { messageId: 1 }), publish('a', '2', { messageId: 2 }))
  peer.connection.stopReading()
  peer.send({ cmd: 'puback', messageId: 1, reasonCode: 0 }, publish('a', '3', { messageId: 3 }))
  for (const acknowledge of bench.gateway.withheld) acknowledge()
  expect(peer.transcript()).toEqual(['suback', '1', '2', 'puback', 'puback'])
  expect(bench.gateway.texts).toEqual(['1', '2'])
})
