import fc from 'fast-check'
import type { Packet } from 'mqtt-packet'
import { expect, test } from 'vitest'
import type { Version } from '../../src/mqtt/decoder.js'
import { Bench, connect, encode, hex, publish, subscribe } from './bench.js'

test.each<[string, Packet | Buffer, number]>([
  ['a length over the limit, before any of the body', hex('30 ffffff7f'), 0x95],
  ['a length of five bytes', hex('30 ffffffff01'), 0x81],
  ['a reserved packet type', hex('0000'), 0x81],
  ['QoS 3', hex('3606 000161 0001 00'), 0x81],
  ['a packet identifier of 0', hex('3206 000161 0000 00'), 0x81],
  ['a topic that is not UTF-8', hex('3004 0001ff 00'), 0x81],
  ['a PINGREQ with a body', hex('c001 00'), 0x81],
  ['missing properties', hex('3003 000161'), 0x81],
  ['a property that is cut short', hex('3007 000161 03 030005'), 0x81],
  ['a repeated property', hex('3008 000161 04 0100 0100'), 0x82],
  ['a SUBSCRIBE with no filter', hex('8203 0001 00'), 0x82],
  ['a subscription identifier of 0', hex('8209 0001 020b00 000161 00'), 0x82],
  ['a second CONNECT', connect(5), 0x82],
  ['a packet that only servers send', { cmd: 'pingresp' }, 0x82],
  ['a wildcard in a topic', publish('a/+', ''), 0x90],
  ["a topic of the broker's own", publish('$sedax/end', ''), 0x90],
  ['a topic alias', publish('a', '', { properties: { topicAlias: 1 } }), 0x94],
  ['retain', publish('a', '', { retain: true }), 0x9a],
  ['QoS 2', publish('a', '', { qos: 2, messageId: 1 }), 0x9b],
])('%s closes the connection with its reason code and one log line', (_, packet, reasonCode) => {
  const bench = new Bench()
  const peer = bench.connect()
  peer.send(publish('a', 'before'), packet, publish('a', 'after'))
  expect(peer.take()).toMatchObject([{ cmd: 'disconnect', reasonCode }])
  expect(peer.isEnded).toBe(true)
  expect(bench.gateway.texts).toEqual(['before'])
  expect(bench.log.warnings).toHaveLength(1)
})

test('a replacement character that was really sent is a character like any other', () => {
  const bench = new Bench()
  bench.connect().send(publish('a/\ufffd', ''))
  expect(bench.gateway.messages).toMatchObject([{ topic: 'a/\ufffd' }])
})

function conversation(version: Version): Buffer {
  const properties = { contentType: 'text/csv', responseTopic: 'r', userProperties: { unit: ['V', 'A'] } }
  const packets: Packet[] = [
    connect(version, { clientId: 'meter', keepalive: 5, properties: { receiveMaximum: 9, maximumPacketSize: 999 } }),
    subscribe(['a/#', '$sedax/+'], 1, { subscriptionIdentifier: 300, userProperties: { 'sedax-from': '12' } }),
    publish('a/b', 'x'.repeat(130), { messageId: 2, properties }),
    publish('a/c', 'y'),
    { cmd: 'puback', messageId: 1, reasonCode: 0 },
    { cmd: 'unsubscribe', messageId: 3, unsubscriptions: ['a/#'] },
    { cmd: 'pingreq' },
  ]
  return Buffer.concat(packets.map((packet) => encode(packet, version)))
}

const versions = fc.constantFrom<Version>(3, 4, 5)

test('it does not matter where the stream is cut', () => {
  const property = fc.property(versions, fc.integer({ min: 1, max: 200 }), (version, size) => {
    const bench = new Bench()
    const peer = bench.open(version)
    const bytes = conversation(version)
    for (let at = 0; at < bytes.length; at += size) peer.send(bytes.subarray(at, at + size))
    expect(bench.gateway.texts).toEqual(['x'.repeat(130), 'y'])
    expect(peer.transcript()).toContain('pingresp')
  })
  fc.assert(property, { seed: 1 })
})

test('damaged input harms no other client, and leaves nothing behind', () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), fc.uint8Array({ maxLength: 2 })), { minLength: 1, maxLength: 4 })
  const property = fc.property(versions, edits, (version, edits) => {
    const bytes = [...conversation(version)]
    for (const [at, removed, added] of edits) bytes.splice(at % bytes.length, removed, ...added)
    const bench = new Bench()
    const bystander = bench.connect()
    bystander.send(subscribe(['#']))
    const peer = bench.open(version)
    peer.connection.received(Buffer.from(bytes))
    bench.clock.advance()
    peer.connection.broke()
    expect(bystander.transcript()).toEqual(['suback', ...bench.gateway.texts])
    expect(bench.log.errors).toEqual([])
    expect(bench.log.warnings.filter((line) => line.startsWith('Closed')).length).toBeLessThanOrEqual(1)
    expect([bench.gateway.readers.size, bench.clock.timers.size]).toEqual([1, 0])
  })
  fc.assert(property, { seed: 1, numRuns: 1500 })
})
