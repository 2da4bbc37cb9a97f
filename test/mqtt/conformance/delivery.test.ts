// Sections 4.3, 4.4, 4.6 and 4.9. "v5" marks the statement numbers of MQTT 5.0, and "v3" those of MQTT 3.1.1.

import { describe, expect, test } from 'vitest'
import { minute, second } from '../../../overlay/runtime.js'
import { limits } from '../../../src/mqtt/limits.js'
import { ack, Bench, lasting, message, type Peer, publish, series } from '../bench.js'

const once = { messageId: 7, qos: 2 } as const

/** How a client at the second gateway comes to connect at the third. */
const partings: [string, (bench: Bench, peer: Peer) => Promise<void>][] = [
  ['a broken connection', (_, peer) => peer.drop()],
  ['a takeover', () => Promise.resolve()],
  ['the death of its gateway', (bench) => bench.kill(1)],
]

describe('from a client', () => {
  test('at QoS 1 an identifier is new again after its PUBACK [v5 3.3.4-1, 4.3.2-4, 4.3.2-5; v3 4.3.2-2]', async () => {
    const bench = await Bench.start()
    const [watcher, peer] = [await bench.subscriber(['a']), await bench.connect()]
    for (const dup of [false, true]) {
      expect(await peer.ask(publish('a', '1', { messageId: 7, dup }))).toMatchObject([ack('puback', 7)])
    }
    expect(watcher.transcript()).toEqual(['1', '1'])
  })

  test.each([4, 5] as const)(
    'at level %i and QoS 2 a message is taken once until its PUBREL [v5 4.3.3-8, 4.3.3-10 to -12; v3 4.3.3-2]',
    async (version) => {
      const bench = await Bench.start()
      const [watcher, peer] = [await bench.subscriber(['a']), await bench.connect({ version })]
      await peer.send(publish('a', 'first', once), publish('a', 'first', { ...once, dup: true }))
      await peer.send(ack('pubrel', 7), publish('a', 'second', once))
      expect(peer.transcript()).toEqual(['pubrec', 'pubrec', 'pubcomp', 'pubrec'])
      expect(watcher.transcript()).toEqual(['first', 'second'])
    },
  )

  test.each(partings)('that holds at another gateway, after %s [v5 4.3.3-10 to -12, 4.4.0-1]', async (_, part) => {
    const bench = await Bench.start({ nodes: 3 })
    const [watcher, peer] = [await bench.subscriber(['a']), await bench.connect(lasting({ at: 1 }))]
    await peer.send(publish('a', 'same', once))
    await part(bench, peer)
    const back = await bench.connect(lasting({ at: 2 }))
    await back.send(publish('a', 'same', { ...once, dup: true }))
    await back.send(ack('pubrel', 7))
    expect([back.transcript(), watcher.transcript()]).toEqual([['pubrec', 'pubcomp'], ['same']])
    await (await bench.connect(lasting())).send(publish('a', 'same', once))
    expect(watcher.transcript()).toEqual(['same'])
  })

  test('a PUBREL that comes again is answered again [v5 4.3.3-11]', async () => {
    const peer = await (await Bench.start()).connect(lasting())
    expect(await peer.ask(ack('pubrel', 7))).toMatchObject([ack('pubcomp', 7)])
  })

  test('acknowledgements keep the order of the PUBLISHes, and leave in one write [v5 4.6.0-2, -3; v3 4.6.0-2, -3]', async () => {
    const bench = await Bench.start()
    const withheld = bench.withholdAcknowledgements()
    const peer = await bench.connect()
    await peer.send(
      publish('a', '', once),
      publish('b', '', { messageId: 3 }),
      publish('c', '', { ...once, messageId: 5 }),
    )
    withheld[2]()
    withheld[1]()
    expect(await peer.ask()).toEqual([])
    withheld[0]()
    expect(await peer.ask()).toMatchObject([ack('pubrec', 7), ack('puback', 3), ack('pubrec', 5)])
    expect(peer.writes).toHaveLength(2)
  })

  test('more than Receive Maximum without a PUBREL ends the connection [v5 3.3.4-7]', async () => {
    const peer = await (await Bench.start()).connect()
    peer.isParsing = false
    await peer.send(...series('a', Array(limits.publishesInFlight).fill(''), { qos: 2 }))
    peer.isParsing = true
    expect(await peer.ask(publish('a', '', { qos: 2, messageId: 0xffff }))).toMatchObject([{ reasonCode: 0x93 }])
  })
})

describe('to a client', () => {
  test('each delivery has an identifier of its own, and is sent once [v5 2.2.1-4, 4.3.2-2, 4.3.3-2, 4.4.0-1]', async () => {
    const bench = await Bench.start()
    const peer = await bench.subscriber(['a'], 2, lasting())
    await bench.publish(...series('a', '12'), publish('a', '3', once))
    await bench.advance(minute)
    const messages = peer.take()
    expect(messages).toMatchObject([1, 1, 2].map((qos) => ({ qos, dup: false })))
    expect(new Set([0, ...messages.map(({ messageId }) => messageId)]).size).toBe(4)
  })

  test('PUBRELs follow the order of the PUBRECs [v5 4.3.3-4, 4.6.0-4; v3 4.3.3-1, 4.6.0-4]', async () => {
    const bench = await Bench.start()
    const peer = await bench.subscriber(['a'], 2, lasting())
    await bench.publish(...series('a', '123', { qos: 2 }))
    const messages = peer.take().reverse()
    const releases = await peer.ask(...messages.map((packet) => ack('pubrec', packet)))
    // In the short form, which is the only one that Paho 1.6 can read.
    expect(releases).toMatchObject(messages.map((packet) => ({ ...ack('pubrel', packet), length: 2 })))
  })

  test('a PUBREC for nothing is told so, and other stray acknowledgements are ignored [v5 §3.6.2.1]', async () => {
    const peer = await (await Bench.start()).connect()
    expect(await peer.ask(ack('puback', 1), ack('pubcomp', 2), ack('pubrec', 3))).toMatchObject([
      ack('pubrel', 3, 0x92),
    ])
  })

  test.each(partings.slice(0, 2))(
    'after %s, QoS 1 is sent again with its identifiers [v5 3.3.1-1, 4.4.0-1, 4.6.0-1; v3 3.3.1-1, 4.4.0-1, 4.6.0-1]',
    async (_, part) => {
      const bench = await Bench.start({ nodes: 3 })
      const peer = await bench.subscriber(['a'], 1, lasting({ at: 1, version: 4 }))
      await bench.publish(...series('a', '123'))
      const [one, two, three] = peer.take()
      await peer.send(ack('puback', two))
      await part(bench, peer)
      expect((await bench.connect(lasting({ at: 2, version: 4 }))).take()).toMatchObject([
        message('1', { messageId: one.messageId, dup: true }),
        message('3', { messageId: three.messageId, dup: true }),
      ])
    },
  )

  test('after the death of its gateway, QoS 1 is not lost [v5 4.3.2-3]', async () => {
    const bench = await Bench.start({ nodes: 3 })
    await bench.subscriber(['a'], 1, lasting({ at: 1 }))
    await bench.publish(...series('a', '12'))
    await bench.kill(1)
    expect((await bench.connect(lasting({ at: 2 }))).transcript()).toEqual(['1', '2'])
  })

  test.each(partings)(
    'after %s, QoS 2 goes on from each of its steps [v5 4.3.3-3, -5, -6, 4.4.0-1, 4.4.0-2; v3 4.3.3-1, 4.4.0-1]',
    async (_, part) => {
      const bench = await Bench.start({ nodes: 3 })
      const peer = await bench.subscriber(['a'], 2, lasting({ at: 1 }))
      await bench.publish(...series('a', ['completed', 'refused', 'received', 'sent'], { qos: 2 }))
      const [completed, refused, received, { messageId }] = peer.take()
      await peer.send(ack('pubrec', completed), ack('pubrec', refused, 0x80), ack('pubrec', received))
      await peer.send(ack('pubcomp', completed))
      await part(bench, peer)
      const back = await bench.connect(lasting({ at: 2 }))
      expect(back.take()).toMatchObject([ack('pubrel', received), message('sent', { messageId, qos: 2, dup: true })])
      await back.send(ack('pubcomp', received), ack('pubrec', messageId))
      await back.send(ack('pubcomp', messageId))
      expect((await bench.connect(lasting())).take()).toEqual([])
    },
  )

  test('a QoS 2 delivery whose message has left the history still frees its identifier [v5 4.3.3-13]', async () => {
    const bench = await Bench.start({ broker: { retentionMs: 20 * second } })
    const peer = await bench.subscriber(['a'], 2, lasting())
    await bench.publish(publish('a', 'lost', once))
    await peer.drop()
    await bench.advance(30 * second)
    const back = await bench.connect(lasting())
    await bench.advance(3 * second)
    expect(back.take()).toMatchObject([ack('pubrel', peer.take()[0])])
  })

  test("one client's messages keep their order, even across topics [v5 4.6.0-5, 4.6.0-6; v3 4.6.0-5, 4.6.0-6]", async () => {
    const bench = await Bench.start({ nodes: 3 })
    const peer = await bench.subscriber(['#'], 2, { at: 1 })
    const texts = Array.from({ length: 60 }, (_, n) => String(n))
    const publisher = await bench.connect(lasting())
    await publisher.send(...texts.map((text, n) => publish(`t/${n % 7}`, text, { qos: n % 3, messageId: n + 1 })))
    expect(peer.transcript()).toEqual(texts)
  })
})

describe("the client's Receive Maximum", () => {
  test('it holds back deliveries and nothing else [v5 3.3.4-9, 3.3.4-10, 4.9.0-1 to -3]', async () => {
    const bench = await Bench.start()
    const peer = await bench.subscriber(['a'], 1, { properties: { receiveMaximum: 2 } })
    await bench.publish(...series('a', '1234'))
    await peer.send({ cmd: 'pingreq' }, publish('b', '', { messageId: 9 }))
    expect(peer.transcript()).toEqual(['1', '2', 'pingresp', 'puback'])
    expect(await peer.ask(ack('puback', 2))).toMatchObject([message('3')])
  })

  test('at QoS 2 only a PUBCOMP or a refusal makes room [v5 3.3.4-9]', async () => {
    const bench = await Bench.start()
    const peer = await bench.subscriber(['a'], 2, { properties: { receiveMaximum: 1 } })
    await bench.publish(...series('a', '123', { qos: 2 }))
    expect(await peer.ask(ack('pubrec', 1))).toMatchObject([message('1'), ack('pubrel', 1)])
    expect(await peer.ask(ack('pubcomp', 1))).toMatchObject([message('2')])
    expect(await peer.ask(ack('pubrec', 2, 0x80))).toMatchObject([message('3')])
  })

  test('a lower one of the next connection applies to what is sent again [v5 4.9.0-1]', async () => {
    const bench = await Bench.start()
    const peer = await bench.subscriber(['a'], 1, lasting())
    await bench.publish(...series('a', '12'))
    const back = await bench.connect(lasting({ properties: { receiveMaximum: 1 } }))
    expect(back.transcript()).toEqual(['1'])
    expect(await back.ask(ack('puback', peer.take()[0]))).toMatchObject([message('2', { dup: true })])
  })
})
