import type { IConnectPacket } from 'mqtt-packet'
import { expect, test } from 'vitest'
import { limits } from '../../src/mqtt/limits.js'
import { Bench, connect, hex, publish } from './bench.js'

const will = { topic: 'state/relay', payload: 'gone', qos: 1, retain: false } as const

test.each([3, 4] as const)('level %i gets a clean session whatever it asks for, with one log line', (version) => {
  const bench = new Bench()
  for (const clientId of ['a', 'b']) {
    const peer = bench.open(version)
    peer.send(connect(version, { clientId, clean: false }))
    expect(peer.take()).toMatchObject([{ cmd: 'connack', returnCode: 0, sessionPresent: false }])
  }
  expect(bench.log.warnings).toEqual([expect.stringContaining('persistent session')])
})

test('an MQTT 5 CONNACK names what is not offered', () => {
  const peer = new Bench().open()
  peer.send(connect(5, { properties: { sessionExpiryInterval: 60 } }))
  const properties = {
    maximumQoS: 1,
    retainAvailable: false,
    sharedSubscriptionAvailable: false,
    sessionExpiryInterval: 0,
    maximumPacketSize: limits.packetBytes,
    assignedClientIdentifier: expect.stringMatching(/^sedax-/),
  }
  expect(peer.take()).toMatchObject([{ reasonCode: 0, properties }])
})

test.each<[string, Partial<IConnectPacket>, number]>([
  ['a will', { will }, 0x83],
  ['a will at QoS 2 [MQTT-3.2.2-12]', { will: { ...will, qos: 2 } }, 0x9b],
  ['a retained will [MQTT-3.2.2-13]', { will: { ...will, retain: true } }, 0x9a],
  ['enhanced authentication', { properties: { authenticationMethod: 'SCRAM-SHA-1' } }, 0x8c],
  ['a Receive Maximum of 0', { properties: { receiveMaximum: 0 } }, 0x82],
  ['a Maximum Packet Size of 0', { properties: { maximumPacketSize: 0 } }, 0x82],
])('MQTT 5 refuses %s, and ignores what follows', (_, fields, reasonCode) => {
  const bench = new Bench()
  const peer = bench.open()
  peer.send(connect(5, fields), publish('a', 'unseen'))
  expect(peer.take()).toMatchObject([{ cmd: 'connack', reasonCode }])
  expect(peer.isEnded).toBe(true)
  expect(bench.gateway.log).toEqual([])
})

test.each([
  ['an unknown protocol level', '100c 00044d515454 06 02 0000 0000', [{ returnCode: 1 }]],
  ['a persistent session with no client id', '100c 00044d515454 04 00 0000 0000', [{ returnCode: 2 }]],
  ['a reserved flag', '100c 00044d515454 04 03 0000 0000', []],
  ['the first byte of an HTTP request', '47', []],
])('%s is turned away', (_, bytes, answer) => {
  const bench = new Bench()
  const peer = bench.open(4)
  peer.send(hex(bytes))
  expect(peer.take()).toMatchObject(answer)
  expect(peer.isEnded).toBe(true)
  expect(bench.log.warnings).toHaveLength(1)
})

test('each new connection with a client id takes over from the one before', () => {
  const bench = new Bench()
  const peers = [1, 2, 3].map(() => bench.connect(5, { clientId: 'relay' }))
  expect(peers.map(({ isEnded }) => isEnded)).toEqual([true, true, false])
  expect(peers[0]?.take()).toMatchObject([{ cmd: 'disconnect', reasonCode: 0x8e }])
})

test('a trickle of bytes does not put off the connect timeout', () => {
  const bench = new Bench()
  const peer = bench.open()
  bench.clock.advance(limits.connectMs - 1)
  peer.send(hex('10'))
  expect(peer.isEnded).toBe(false)
  bench.clock.advance(1)
  expect(peer.isEnded).toBe(true)
})

test('a client is dropped after one and a half keep-alives of silence, and never with keep-alive off', () => {
  const bench = new Bench()
  const [peer, patient] = [bench.connect(5, { keepalive: 2 }), bench.connect()]
  bench.clock.advance(2999)
  peer.send({ cmd: 'pingreq' })
  bench.clock.advance(2999)
  expect(peer.transcript()).toEqual(['pingresp'])
  bench.clock.advance(1)
  expect(peer.take()).toMatchObject([{ cmd: 'disconnect', reasonCode: 0x8d }])
  bench.clock.advance(1e9)
  expect(patient.isEnded).toBe(false)
})

test('an MQTT 3.1.1 will goes out once when the connection breaks, and not after a goodbye or a shutdown', () => {
  const bench = new Bench()
  bench.connect(4, { will }).send({ cmd: 'disconnect' })
  bench.connect(4, { will }).connection.shutDown()
  expect(bench.gateway.texts).toEqual([])
  const { connection } = bench.connect(4, { will })
  connection.inputEnded()
  connection.broke()
  expect(bench.gateway.texts).toEqual(['gone'])
})
