// Sections 3.1, 3.2 and 3.12 to 3.14. "v5" marks the statement numbers of MQTT 5.0, and "v3" those of MQTT 3.1.1.

import type { Packet } from 'mqtt-packet'
import { describe, expect, test } from 'vitest'
import { day, minute, second } from '../../../overlay/runtime.js'
import { limits } from '../../../src/mqtt/limits.js'
import { Bench, connect, hex, lasting, message, publish, series, subscribe } from '../bench.js'

const will = { topic: 'state', payload: 'gone', qos: 1, retain: false } as const
const goodbye: Packet = { cmd: 'disconnect', reasonCode: 0 }

describe('the handshake', () => {
  test('the CONNACK comes first, and tells the truth [v5 3.1.4-5, 3.2.0-1, 3.2.2-9]', async () => {
    const peer = (await Bench.start()).open()
    const [connack, ...rest] = await peer.ask(connect(5, { clientId: 'a', keepalive: 9 }), { cmd: 'pingreq' })
    expect(connack).toMatchObject({ cmd: 'connack', reasonCode: 0, sessionPresent: false })
    expect(connack.properties).toEqual({
      receiveMaximum: limits.publishesInFlight,
      maximumPacketSize: limits.packetBytes,
      topicAliasMaximum: limits.topicAliases,
    })
    expect(rest).toMatchObject([{ cmd: 'pingresp' }])
  })

  test('an empty client id gets a new one, which names its session [v5 3.1.3-6, 3.1.3-7, 3.2.2-16]', async () => {
    const bench = await Bench.start()
    const peer = bench.open()
    const [{ properties }] = await peer.ask(hex('1012 00044d515454 05 00 0000 05 110000003c 0000'))
    const clientId = properties.assignedClientIdentifier
    expect((await bench.connect()).connack.properties.assignedClientIdentifier).not.toBe(clientId)
    expect((await bench.connect(lasting({ clientId }))).connack).toMatchObject({ sessionPresent: true })
  })

  test('two clients without an id are two clients [v3 3.1.3-6]', async () => {
    const bench = await Bench.start()
    const peers = [await bench.connect({ version: 4 }), await bench.connect({ version: 4 })]
    expect(peers).toMatchObject([{ isEnded: false }, { isEnded: false, connack: { returnCode: 0 } }])
  })

  test.each(['0aZ'.padEnd(23, 'x'), '#/+/ü', '/'.repeat(limits.clientIdBytes)])(
    'client id %# names a session [v5 3.1.3-2, 3.1.3-5; v3 3.1.3-2, 3.1.3-5]',
    async (clientId) => {
      const bench = await Bench.start({ nodes: 3 })
      await (await bench.connect(lasting({ clientId }))).drop()
      expect((await bench.connect(lasting({ clientId, at: 1 }))).connack).toMatchObject({ sessionPresent: true })
    },
  )

  test.each<[string, Packet | Buffer, number]>([
    ['a reserved flag [v5 3.1.2-3]', hex('100d 00044d515454 05 03 0000 00 0000'), 0x81],
    ['a will that is missing [v5 3.1.2-9]', hex('100d 00044d515454 05 06 0000 00 0000'), 0x81],
    ["a will's QoS without a will [v5 3.1.2-11]", hex('100d 00044d515454 05 0a 0000 00 0000'), 0x81],
    ['a will at QoS 3 [v5 3.1.2-12]', hex('1013 00044d515454 05 1e 0000 00 0000 00 000161 0000'), 0x81],
    ["a will's retain flag without a will [v5 3.1.2-13]", hex('100d 00044d515454 05 22 0000 00 0000'), 0x81],
    ['a user name without its flag [v5 3.1.2-16]', hex('1010 00044d515454 05 02 0000 00 0000 000175'), 0x81],
    ['the flag without a user name [v5 3.1.2-17]', hex('100d 00044d515454 05 82 0000 00 0000'), 0x81],
    ['a Receive Maximum of 0 [v5 §3.1.2.11.3]', connect(5, { properties: { receiveMaximum: 0 } }), 0x82],
    ['a Maximum Packet Size of 0 [v5 §3.1.2.11.4]', connect(5, { properties: { maximumPacketSize: 0 } }), 0x82],
    ['no room for the CONNACK [v5 3.1.2-24, 3.2.2-19]', connect(5, { properties: { maximumPacketSize: 9 } }), 0x95],
    ['a flag of 2 [v5 §3.1.2.11.7]', hex('100f 00044d515454 05 02 0000 02 1702 0000'), 0x82],
    ['too long a client id [v5 3.1.3-8]', connect(5, { clientId: 'x'.repeat(limits.clientIdBytes + 1) }), 0x85],
    ["a wildcard in a will's topic [v5 4.7.0-1]", connect(5, { will: { ...will, topic: '#' } }), 0x90],
    ['enhanced authentication [v5 4.12.0-1]', connect(5, { properties: { authenticationMethod: 'SCRAM' } }), 0x8c],
  ])(
    '%s is refused, and what follows is ignored [v5 3.1.4-1, 3.1.4-6, 3.2.2-6, 3.2.2-7]',
    async (_, packet, reasonCode) => {
      const bench = await Bench.start()
      const [bystander, peer] = [await bench.subscriber(['#']), bench.open()]
      const answer = await peer.ask(packet, publish('a', 'unseen'))
      expect(answer).toMatchObject([{ cmd: 'connack', reasonCode, sessionPresent: false }])
      expect([peer.isEnded, bystander.take(), bench.log.warnings.length]).toEqual([true, [], 1])
    },
  )

  test.each([
    ['a first packet that is no CONNECT [v3 3.1.0-1]', 'c000', []],
    ['the first byte of an HTTP request [v3 3.1.0-1]', '47', []],
    ['an unknown protocol name [v3 3.1.2-1]', '100c 00044d515458 04 02 0000 0000', [{ returnCode: 1 }]],
    ['an unknown protocol level [v3 3.1.2-2]', '100c 00044d515454 06 02 0000 0000', [{ returnCode: 1 }]],
    ['a reserved flag [v3 3.1.2-3, 3.1.4-1]', '100c 00044d515454 04 03 0000 0000', []],
    ['a password without a user name [v3 3.1.2-22]', '100e 00044d515454 04 42 0000 0000 0000', []],
    ['a lasting session with no client id [v3 3.1.3-8]', '100c 00044d515454 04 00 0000 0000', [{ returnCode: 2 }]],
  ])('%s is turned away [v3 3.2.2-5, 3.2.2-6]', async (_, bytes, answer) => {
    const bench = await Bench.start()
    const peer = bench.open({ version: 4 })
    expect(await peer.ask(hex(bytes))).toMatchObject(answer)
    expect([peer.isEnded, bench.log.warnings.length]).toEqual([true, 1])
  })

  test('MQTT 5 takes a password without a user name [v5 §3.1.2.9]', async () => {
    const peer = (await Bench.start()).open()
    expect(await peer.ask(hex('1010 00044d515454 05 42 0000 00 0000 0001ff'))).toMatchObject([{ reasonCode: 0 }])
  })

  test('a trickle of bytes does not put off the wait for the CONNECT [v5 §3.1.4]', async () => {
    const bench = await Bench.start()
    const peer = bench.open()
    await bench.advance(limits.connectMs - 10)
    peer.write(hex('10'))
    expect(peer.isEnded).toBe(false)
    await bench.advance(10)
    expect(peer.isEnded).toBe(true)
  })
})

describe('sessions', () => {
  test.each([4, 5] as const)(
    'at level %i one goes on at another gateway [v5 3.1.2-5, 3.1.2-6, 3.1.2-23, 3.2.2-3, 4.5.0-1; v3 3.1.2-4, 3.1.2-5, 3.2.2-2, 3.2.2-3]',
    async (version) => {
      const bench = await Bench.start({ nodes: 3 })
      await bench.publish(...series('a', ['too early']))
      const first = await bench.subscriber(['a'], 1, lasting({ version }))
      await first.send(goodbye)
      await bench.publish(...series('a', '12'))
      const second = await bench.connect(lasting({ version, at: 1 }))
      expect([first.connack.sessionPresent, second.connack.sessionPresent]).toEqual([false, true])
      expect(second.take()).toMatchObject([message('1', { qos: 1, dup: false }), message('2')])
    },
  )

  test.each([4, 5] as const)(
    'at level %i a clean start discards it [v5 3.1.2-4, 3.2.2-2; v3 3.1.2-6, 3.2.2-1]',
    async (version) => {
      const bench = await Bench.start()
      await (await bench.subscriber(['a'], 1, lasting({ version }))).drop()
      const clean = await bench.connect({ version, clientId: 'relay' })
      await bench.publish(...series('a', '1'))
      await clean.drop()
      const last = await bench.connect(lasting({ version }))
      for (const peer of [clean, last]) expect(peer).toMatchObject({ connack: { sessionPresent: false }, packets: [] })
    },
  )

  test.each([
    [60, undefined, 55, true],
    [60, undefined, 61, false],
    [0, undefined, 0, false],
    [60, 0, 0, false],
    [5, 60, 55, true],
  ])(
    'with an expiry of %i s, then %s at DISCONNECT, and %i s away, present is %s [v5 3.1.2-23, 4.1.0-2, §3.14.2.2.2]',
    async (atConnect, atDisconnect, awaySeconds, sessionPresent) => {
      const bench = await Bench.start()
      const peer = await bench.connect(lasting({ properties: { sessionExpiryInterval: atConnect } }))
      await peer.send({ ...goodbye, properties: { sessionExpiryInterval: atDisconnect } })
      await bench.advance(awaySeconds * second)
      expect((await bench.connect(lasting())).connack).toMatchObject({ sessionPresent })
    },
  )

  test('none expires while its client is connected [v5 4.1.0-1]', async () => {
    const bench = await Bench.start()
    await bench.connect(lasting({ properties: { sessionExpiryInterval: 1 } }))
    await bench.advance(minute)
    expect((await bench.connect(lasting())).connack).toMatchObject({ sessionPresent: true })
  })

  test.each([day, 0])('a limit of %i ms on the expiry is told [v5 §3.2.2.3.2]', async (maxSessionExpiryMs) => {
    const bench = await Bench.start({ mqtt: { maxSessionExpiryMs } })
    const properties = { sessionExpiryInterval: 0xffffffff }
    const peer = await bench.connect(lasting({ properties }))
    expect(peer.connack.properties.sessionExpiryInterval).toBe(maxSessionExpiryMs / second)
    expect(await peer.ask({ ...goodbye, properties })).toEqual([])
  })

  test('each connection takes over from the one before, at any gateway [v5 3.1.4-3; v3 3.1.4-2]', async () => {
    const bench = await Bench.start({ nodes: 3 })
    const first = await bench.subscriber(['a'], 1, lasting())
    const second = await bench.connect(lasting({ version: 4 }))
    const third = await bench.connect(lasting({ at: 2 }))
    await bench.publish(...series('a', '1'))
    expect(first).toMatchObject({ isEnded: true, packets: [{ cmd: 'disconnect', reasonCode: 0x8e }] })
    expect(second).toMatchObject({ isEnded: true, packets: [] })
    expect(third).toMatchObject({ isEnded: false, packets: [message('1')] })
  })

  test('of CONNECTs that race, one is left, and none gets a DISCONNECT first [v5 3.1.4-3, 3.14.0-1]', async () => {
    const bench = await Bench.start({ nodes: 3 })
    const peers = [0, 0, 1, 2].map((at) => bench.open({ at }))
    for (const peer of peers) peer.write(connect(5, lasting()))
    await bench.advance(5 * second)
    expect(peers.filter(({ isEnded }) => !isEnded)).toHaveLength(1)
    for (const peer of peers) expect(peer.transcript()[0]).toBe('connack')
  })
})

describe('wills', () => {
  test.each<[string, 4 | 5, (peer) => unknown, string[]]>([
    ['a broken connection [v3 3.1.2-8, 3.1.2-10]', 4, (peer) => peer.drop(), ['gone']],
    ['the end of input [v5 3.1.2-8, 3.1.2-10]', 5, (peer) => peer.connection.inputEnded(), ['gone']],
    ['a protocol error [v3 3.1.2-8]', 4, (peer) => peer.write(hex('0000')), ['gone']],
    ['a stop of the node [v5 3.1.2-8]', 5, (peer) => peer.connection.shutDown(), ['gone']],
    ['a DISCONNECT that asks for it [v5 3.1.2-8]', 5, (peer) => peer.write({ ...goodbye, reasonCode: 4 }), ['gone']],
    ['a DISCONNECT [v3 3.14.4-3]', 4, (peer) => peer.write(goodbye), []],
    ['a normal DISCONNECT [v5 3.14.4-3]', 5, (peer) => peer.write(goodbye), []],
  ])('after %s', async (_, version, end, wills) => {
    const bench = await Bench.start()
    const watcher = await bench.subscriber(['state'])
    const peer = await bench.connect({ version, clientId: 'relay', will })
    await end(peer)
    await peer.drop()
    await bench.connect({ version, clientId: 'relay' })
    await bench.advance(15 * second)
    expect(watcher.transcript()).toEqual(wills)
  })

  test.each([true, false])(
    'one keeps its QoS, its properties and retain %s [v5 3.1.2-14, 3.1.2-15, 3.1.3-10; v3 3.1.2-16, 3.1.2-17]',
    async (retain) => {
      const bench = await Bench.start()
      const watcher = await bench.subscriber(['state'], 2)
      const properties = { contentType: 'text/plain', correlationData: hex('01'), userProperties: { b: '1', a: '2' } }
      await (await bench.connect({ will: { ...will, qos: 2, retain, properties } })).drop()
      const [published] = watcher.take()
      expect(published).toMatchObject(message('gone', { qos: 2, properties }))
      expect(Object.keys(published.properties.userProperties)).toEqual(['b', 'a'])
      expect((await bench.subscriber(['state'])).transcript()).toEqual(retain ? ['gone'] : [])
    },
  )

  test.each([
    ['its delay', 5, 60],
    ['the end of its session', 60, 5],
  ])('one waits for %s [v5 3.1.2-8]', async (_, willDelayInterval, sessionExpiryInterval) => {
    const bench = await Bench.start()
    const watcher = await bench.subscriber(['state'])
    const options = { will: { ...will, properties: { willDelayInterval } }, properties: { sessionExpiryInterval } }
    await (await bench.connect(lasting(options))).drop()
    await bench.advance(4.5 * second)
    expect(watcher.transcript()).toEqual([])
    await bench.advance(2 * second)
    expect(watcher.transcript()).toEqual(['gone'])
  })

  test.each([
    ['a return within the delay withdraws it [v5 3.1.3-9]', 5, false, []],
    ['a clean start within the delay ends the session, and so sends it [v5 3.1.2-8]', 5, true, ['gone']],
    ['a takeover sends one without a delay [v5 3.1.4-3]', 0, false, ['gone']],
  ])('%s', async (_, willDelayInterval, clean, wills) => {
    const bench = await Bench.start({ nodes: 3 })
    const watcher = await bench.subscriber(['state'])
    await bench.connect(lasting({ will: { ...will, properties: { willDelayInterval } } }))
    await bench.connect(lasting({ clean, at: 1 }))
    await bench.advance(15 * second)
    expect(watcher.transcript()).toEqual(wills)
  })

  test("a dead gateway's is sent once, within 10 s [v5 3.1.2-7, 3.1.2-8]", async () => {
    const bench = await Bench.start({ nodes: 3 })
    const watcher = await bench.subscriber(['state'])
    await bench.connect({ will, at: 1 })
    const deadlineMs = bench.mesh.nowMs + 10 * second
    await bench.kill(1)
    await bench.advance(deadlineMs - bench.mesh.nowMs)
    expect(watcher.transcript()).toEqual(['gone'])
    await bench.advance(20 * second)
    expect(watcher.transcript()).toEqual([])
  })
})

describe('keep-alive', () => {
  test.each([4, 5] as const)(
    'at level %i, one and a half of it in silence is a broken connection [v5 3.1.2-22, 3.12.4-1; v3 3.1.2-24, 3.12.4-1]',
    async (version) => {
      const bench = await Bench.start()
      const patient = await bench.subscriber(['state'])
      const peer = await bench.connect({ version, keepalive: 2, will })
      await bench.advance(2500)
      peer.write({ cmd: 'pingreq' })
      await bench.advance(2990)
      expect([peer.isEnded, peer.transcript()]).toEqual([false, ['pingresp']])
      await bench.advance(10)
      expect(peer).toMatchObject({ isEnded: true, packets: version === 5 ? [{ reasonCode: 0x8d }] : [] })
      await bench.advance(minute)
      expect(patient).toMatchObject({ isEnded: false, packets: [message('gone')] })
    },
  )

  test("the server's own is told and applied, where it is shorter [v5 3.1.2-21, 3.2.2-21, 3.2.2-22]", async () => {
    const bench = await Bench.start({ mqtt: { maxKeepAliveMs: 10 * second } })
    const peers = []
    for (const keepalive of [0, 60, 8]) peers.push(await bench.connect({ keepalive }))
    const old = await bench.connect({ version: 4, keepalive: 60 })
    expect(peers.map(({ connack }) => connack.properties.serverKeepAlive)).toEqual([10, 10, undefined])
    await bench.advance(15 * second)
    expect([...peers, old].map(({ isEnded }) => isEnded)).toEqual([true, true, true, false])
  })
})

test('a client that wants no explanations gets only the code [v5 3.1.2-29]', async () => {
  const peer = await (await Bench.start()).connect({ properties: { requestProblemInformation: false } })
  const [suback] = await peer.ask(subscribe(['a/#/b']))
  expect([suback.granted, suback.properties]).toEqual([[0x8f], undefined])
})

test('nothing is read or sent after a DISCONNECT [v5 3.14.4-1; v3 3.14.4-2]', async () => {
  const bench = await Bench.start()
  const [watcher, peer] = [await bench.subscriber(['a']), await bench.subscriber(['a'])]
  expect(await peer.ask(publish('a', 'before'), goodbye, publish('a', 'after'))).toEqual([])
  expect([peer.isEnded, watcher.transcript(), bench.log.warnings]).toEqual([true, ['before'], []])
})
