import type { IPublishPacket } from 'mqtt-packet'
import { expect, test } from 'vitest'
import { limits } from '../../src/mqtt/limits.js'
import { Bench, hex, publish, subscribe } from './bench.js'

const history = (userProperties: object) => ({ userProperties })

test('the SUBACK waits for every filter, and deliveries and later packets wait for the SUBACK', () => {
  const bench = new Bench()
  const peer = bench.connect()
  bench.gateway.slowFilters.add('slow')
  peer.send(subscribe(['quick', 'slow']), publish('slow', 'own'))
  bench.gateway.add('quick', 'early')
  expect(peer.take()).toEqual([])
  bench.gateway.start('slow')
  expect(peer.transcript()).toEqual(['suback', 'early', 'own'])
  bench.gateway.add('quick', 'later')
  expect(peer.transcript()).toEqual(['later'])
})

test('subscribing again changes the QoS and keeps the reader [MQTT-3.8.4-4]', () => {
  const bench = new Bench()
  const peer = bench.connect()
  peer.send(subscribe(['a'], 2), publish('a', '', { messageId: 1 }), publish('a', ''))
  expect(peer.take().filter(({ cmd }) => cmd !== 'puback')).toMatchObject([{ granted: [1] }, { qos: 1 }, { qos: 0 }])
  const [reader] = bench.gateway.readers
  bench.gateway.add('a', 'under way')
  peer.send(subscribe(['a'], 0, { subscriptionIdentifier: 9 }))
  expect(peer.take()).toMatchObject([{ granted: [0] }, { qos: 0, properties: { subscriptionIdentifier: 9 } }])
  expect([...bench.gateway.readers][0]).toBe(reader)
})

test('a filter that is refused leaves the others and the connection alone', () => {
  const bench = new Bench()
  const [modern, old] = [bench.connect(5), bench.connect(4)]
  for (const peer of [modern, old]) peer.send(subscribe(['a/#/b', '$share/group/a', '$SYS/#', 'a']))
  modern.send({ cmd: 'subscribe', messageId: 2, subscriptions: [{ topic: 'b', qos: 0, nl: true }] })
  expect(modern.take()).toMatchObject([{ granted: [0x8f, 0x9e, 1, 1] }, { granted: [0x83] }])
  expect(old.take()).toMatchObject([{ granted: [0x80, 0x80, 1, 1] }])
  expect([...bench.gateway.readers].map(({ filter }) => filter)).toEqual(['a', 'a'])
})

test('the filters of a connection are bounded, and end with it', () => {
  const bench = new Bench()
  const peer = bench.connect()
  peer.send(subscribe(Array.from({ length: limits.subscriptions + 1 }, (_, n) => `t/${n}`)))
  expect(peer.take()).toMatchObject([{ granted: [...Array(limits.subscriptions).fill(1), 0x97] }])
  peer.connection.broke()
  expect(bench.gateway.readers.size).toBe(0)
})

test('Receive Maximum is honoured, and unsubscribing discards what waits', () => {
  const bench = new Bench()
  const peer = bench.connect(5, { properties: { receiveMaximum: 2 } })
  peer.send(subscribe(['a']))
  for (const text of '12345') bench.gateway.add('a', text)
  expect(peer.transcript()).toEqual(['suback', '1', '2'])
  peer.send({ cmd: 'puback', messageId: 2, reasonCode: 0 })
  expect(peer.transcript()).toEqual(['3'])
  peer.send({ cmd: 'unsubscribe', messageId: 2, unsubscriptions: ['a', 'b'] })
  peer.send({ cmd: 'puback', messageId: 1, reasonCode: 0 })
  expect(peer.take()).toMatchObject([{ cmd: 'unsuback', granted: [0, 0x11] }])
})

test('a subscriber that stops reading pauses its reader, can still ping, and misses nothing', () => {
  const bench = new Bench()
  const peer = bench.connect()
  peer.send(subscribe(['a'], 0))
  peer.take()
  peer.isReading = false
  const texts = Array.from({ length: 2000 }, (_, n) => String(n).padEnd(1000))
  for (const text of texts) bench.gateway.add('a', text)
  peer.send({ cmd: 'pingreq' })
  expect([...bench.gateway.readers][0]?.cursor).toBeLessThan(100)
  expect(peer.isPaused).toBe(false)
  peer.readAgain()
  expect(peer.transcript().filter((text) => text !== 'pingresp')).toEqual(texts)
})

test("messages over the client's Maximum Packet Size are passed over and counted", () => {
  const bench = new Bench()
  const peer = bench.connect(5, { properties: { maximumPacketSize: 64, receiveMaximum: 1 } })
  peer.send(subscribe(['a']))
  for (const text of ['x'.repeat(64), 'y'.repeat(64), 'small']) bench.gateway.add('a', text)
  expect(peer.transcript()).toEqual(['suback', 'small'])
  peer.send({ cmd: 'disconnect', reasonCode: 0 })
  expect(bench.log.warnings).toEqual([expect.stringContaining('Maximum'), expect.stringContaining('2 messages')])
})

test('properties go through, with user properties in order [MQTT-3.3.2-18]', () => {
  const bench = new Bench()
  const peer = bench.connect()
  peer.send(subscribe(['a']))
  const standard = '0101 020000003c 03000174 08000172 090002ff00'
  const user = '26 000162 0000 26 000131 000178 26 000162 000179'
  const packet = hex(`302d 000161 28 ${standard} ${user} 21`)
  peer.send(packet)
  expect(bench.gateway.messages[0]?.properties).toEqual({
    payloadIsText: true,
    expirySeconds: 60,
    contentType: 't',
    responseTopic: 'r',
    correlationData: hex('ff00'),
    user: [
      ['b', ''],
      ['1', 'x'],
      ['b', 'y'],
    ],
  })
  expect(peer.writes.at(-1)).toEqual(packet)
})

test('history brings gaps in their place, marks late messages, and signals its end last', () => {
  const bench = new Bench()
  bench.gateway.add('a', '1')
  bench.gateway.addGap('a', 3)
  bench.gateway.add('a', '5', { late: true })
  const peer = bench.connect()
  peer.send(subscribe(['a', '$sedax/#'], 1, history({ 'sedax-from': 'start', 'sedax-until': 'now' })))
  const [, ...messages] = peer.take() as IPublishPacket[]
  expect(messages.map(({ topic, payload }) => [topic, JSON.parse(payload.toString())])).toEqual([
    ['a', 1],
    ['$sedax/missed', { filter: 'a', topic: 'a', origin: 'here', count: 3, reason: 'expired' }],
    ['a', 5],
    ['$sedax/end', { filter: 'a' }],
  ])
  expect(messages[2]?.properties?.userProperties).toEqual({ 'sedax-late': 'true' })
})

test('times in Unix milliseconds reach the gateway, and anything else is refused', () => {
  const bench = new Bench()
  const peer = bench.connect()
  bench.gateway.slowFilters.add('a')
  peer.send(subscribe(['b'], 1, history({ 'sedax-from': 'yesterday' })))
  peer.send(subscribe(['a'], 1, history({ 'sedax-from': '1000', 'sedax-until': '2000' })))
  expect(peer.take()).toMatchObject([{ granted: [0x83], properties: { reasonString: expect.stringMatching('Unix') } }])
  expect([...bench.gateway.readers]).toMatchObject([{ window: { fromMs: 1000, untilMs: 2000 } }])
})

test('latest-only reaches the gateway, and lasts only until a plain SUBSCRIBE', () => {
  const bench = new Bench()
  const peer = bench.connect()
  const windows = () => [...bench.gateway.readers].map(({ window }) => window)
  peer.send(subscribe(['a'], 1, history({ 'sedax-latest': 'yes' })))
  peer.send(subscribe(['a'], 1, history({ 'sedax-latest': 'true', 'sedax-from': 'start' })))
  expect(peer.take()).toMatchObject([{ granted: [0x83] }, { granted: [1] }])
  expect(windows()).toEqual([{ fromMs: 0, latestOnly: true }])
  peer.send(subscribe(['a']))
  expect(peer.take()).toMatchObject([{ granted: [1] }])
  expect(windows()).toEqual([{}])
})

test('only those who subscribed to notices hear of gaps, in any version', () => {
  const bench = new Bench()
  const [curious, plain] = [bench.connect(4), bench.connect(4)]
  curious.send(subscribe(['#', '$sedax/missed']))
  plain.send(subscribe(['#']))
  bench.gateway.addGap('a', 1)
  expect(curious.take()).toMatchObject([{ cmd: 'suback' }, { topic: '$sedax/missed' }])
  expect(plain.transcript()).toEqual(['suback'])
})
