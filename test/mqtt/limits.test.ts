import { describe, expect, test, vi } from 'vitest'
import { kibibyte, mebibyte, minute, second } from '../../overlay/runtime.js'
import { FullTopics } from '../../src/broker/full-topics.js'
import { messageBytesLimit } from '../../src/broker/settings.js'
import { limits } from '../../src/mqtt/limits.js'
import { Output } from '../../src/mqtt/output.js'
import { ack, Bench, connect, lasting, message, publish, series, subscribe } from './bench.js'

const blanks = (count: number) => series('a', Array(count).fill(''))

describe('a publisher', () => {
  /** The gateway is full from the next publish until the disk has synced that. */
  async function slowBench(syncMs: number): Promise<Bench> {
    const bench = await Bench.start({ broker: { outboxBytes: 1 } })
    bench.node.disk.syncMs = syncMs
    return bench
  }

  test('is paused by a full gateway without being expired, while subscribers go on', async () => {
    const bench = await slowBench(4 * second)
    const [peer, subscriber] = [await bench.connect({ keepalive: 1 }), await bench.connect()]
    await peer.send(...blanks(2))
    await subscriber.send(subscribe(['b']), { cmd: 'pingreq' })
    await bench.advance(3 * second)
    expect(peer).toMatchObject({ isPaused: true, isEnded: false })
    expect(subscriber.transcript()).toEqual(['suback', 'pingresp'])
    bench.node.disk.syncMs = 2
    await bench.mesh.until(() => peer.packets.length === 2)
    expect(peer).toMatchObject({ isPaused: false, isEnded: false })
  })

  test('that leaves while it is held back still has all that it sent published', async () => {
    const bench = await slowBench(20)
    const [watcher, peer] = [await bench.subscriber(['a']), await bench.connect()]
    peer.write(...series('a', '123'))
    peer.connection.inputEnded()
    expect(peer.isEnded).toBe(false)
    await bench.advance()
    expect([watcher.transcript(), peer.isEnded]).toEqual([[...'123'], true])
  })

  test('has only so many publishes waiting for their acknowledgement', async () => {
    const bench = await Bench.start()
    const withheld = bench.withholdAcknowledgements()
    const peer = await bench.connect({ version: 4 })
    await peer.send(...blanks(limits.publishesInFlight + 5))
    expect([withheld.length, peer.isPaused]).toEqual([limits.publishesInFlight, true])
    withheld[0]()
    await bench.advance()
    expect(withheld).toHaveLength(limits.publishesInFlight + 1)
  })

  test('has only so many PUBRELs waiting for its record', async () => {
    const peer = await (await Bench.start()).connect(lasting())
    peer.write(...Array(limits.publishesInFlight + 1).fill(ack('pubrel', 1)))
    expect(peer.isPaused).toBe(true)
    expect((await peer.ask()).length).toBe(limits.publishesInFlight + 1)
  })

  test('that does not read its replies is not read either, and its keep-alive runs', async () => {
    const bench = await Bench.start()
    const [peer, silent] = [await bench.connect(), await bench.connect({ keepalive: 1 })]
    const pings = Buffer.alloc(limits.unreadReplyBytes + 10, 'c000', 'hex')
    for (const client of [peer, silent]) Object.assign(client, { isReading: false, isParsing: false }).write(pings)
    await bench.advance(2 * second)
    expect([peer.isPaused, peer.writes.at(-1).length, silent.isEnded]).toEqual([true, limits.unreadReplyBytes, true])
    await peer.readAgain()
    expect([peer.isPaused, peer.writes.at(-1).length]).toEqual([false, 10])
  })

  test('can send the largest message, and not one byte more', async () => {
    const peer = await (await Bench.start()).connect()
    await peer.send(publish('a', Buffer.alloc(messageBytesLimit), { messageId: 1 }))
    await peer.send(publish('a', Buffer.alloc(messageBytesLimit + 1), { messageId: 2 }))
    expect(peer.take()).toMatchObject([{ cmd: 'puback' }, { cmd: 'disconnect', reasonCode: 0x97 }])
  })
})

describe('a subscriber', () => {
  test('that stops reading has its subscription paused, can still ping, and misses nothing', async () => {
    const bench = await Bench.start()
    const peer = await bench.subscriber(['a'])
    peer.isReading = false
    const texts = Array.from({ length: 200 }, (_, n) => String(n).padEnd(10 * kibibyte))
    await bench.publish(...series('a', texts))
    await peer.send({ cmd: 'pingreq' })
    expect(bench.node.counters.delivered).toBeLessThan(60)
    expect(peer.packets.at(-1)).toMatchObject({ cmd: 'pingresp' })
    await peer.readAgain()
    expect(peer.transcript().filter((text) => text !== 'pingresp')).toEqual(texts)
  })

  test('that reads and never acknowledges has only so many bytes kept for it', async () => {
    const bench = await Bench.start()
    const peer = await bench.subscriber(['a'], 1)
    const fitting = limits.bytesInFlight / mebibyte
    await bench.publish(...series('a', Array(fitting + 2).fill(Buffer.alloc(mebibyte))))
    expect(peer.take().length).toBe(fitting)
    expect((await peer.ask(ack('puback', 1))).length).toBe(1)
  })

  test('cannot grow its queue by asking again and again', async () => {
    const bench = await Bench.start()
    const peer = await bench.subscriber(['b'], 1, { properties: { receiveMaximum: 1 } })
    await bench.publish(...series('b', ['unacknowledged', 'waiting']), publish('a', Buffer.alloc(3 * mebibyte)))
    const request = subscribe(['a'], 1, { userProperties: { 'sedax-until': 'now' } })
    const codes = []
    for (let n = 0; n < 8; n++) codes.push((await peer.ask(request)).at(-1).granted[0])
    expect(codes).toEqual([1, 1, 1, 1, 1, 1, 0x97, 0x97])
  })

  test('has only so many filters, which end with its connection', async () => {
    const bench = await Bench.start()
    const peer = await bench.connect()
    const answer = await peer.ask(subscribe(Array.from({ length: 10_000 }, (_, n) => `t/${n}`)))
    expect(answer).toMatchObject([{ granted: Array(10_000).fill(1) }])
    const left = limits.subscriptions - 10_000
    const last = await peer.ask(subscribe(Array.from({ length: left + 1 }, (_, n) => `u/${n}`)))
    expect(last).toMatchObject([{ granted: [...Array(left).fill(1), 0x97] }])
    await peer.drop()
    await bench.publish(publish('t/1', ''))
    expect(bench.node.counters.delivered).toBe(0)
  })

  test('has only so many bytes of filters', async () => {
    const peer = await (await Bench.start()).connect()
    const filters = Array.from({ length: 17 }, (_, n) => `$sedax/${n}`.padEnd(32_000, 'ü'))
    expect(await peer.ask(subscribe(filters))).toMatchObject([{ granted: [...Array(16).fill(1), 0x97] }])
  })

  test('gets its SUBACK once every filter has started, and nothing overtakes that', async () => {
    const bench = await Bench.start()
    const peer = await bench.connect()
    const share = vi.spyOn(bench.node.broker, 'share').mockReturnValue({ leave: () => undefined })
    await peer.send(subscribe(['a', '$share/g/slow', '$share/g/slow']), publish('a', 'own'))
    await bench.publish(publish('a', 'early'))
    expect(peer.take()).toEqual([])
    share.mock.calls[0][3].started()
    await bench.advance()
    expect(peer.transcript()).toEqual(['suback', 'early', 'own'])
  })

  test('meets a fault in its deliveries alone', async () => {
    const bench = await Bench.start()
    const [peer, bystander] = [await bench.subscriber(['a']), await bench.subscriber(['a'])]
    vi.spyOn(Output.prototype, 'deliver').mockImplementationOnce(() => {
      throw new Error('planted')
    })
    await bench.publish(publish('a', '1'))
    expect([peer.take(), bystander.take()]).toMatchObject([[{ cmd: 'disconnect', reasonCode: 0x80 }], [message('1')]])
    expect(bench.log.errors.splice(0)).toHaveLength(1)
  })

  test('is never sent properties that MQTT cannot carry, since the gateway takes none', async () => {
    const publisher = (await Bench.start()).node.broker.publisher()
    for (const properties of [
      { contentType: 'ü'.repeat(40_000) },
      { correlationData: new Uint8Array(65_536) },
      { responseTopic: 'a/#' },
      { user: [['a', '\0']] },
    ]) {
      expect(() => publisher.publish('a', { payload: new Uint8Array(), qos: 0, properties })).toThrow(/property|topic/)
    }
  })
})

test('a client whose CONNACK or SUBACK the mesh cannot make safe is sent away', async () => {
  const bench = await Bench.start()
  const [subscriber, newcomer] = [await bench.connect(lasting()), bench.open({ version: 4 })]
  bench.node.disk.syncMs = 10 * minute
  subscriber.write(subscribe(['a']), { cmd: 'pingreq' })
  newcomer.write(connect(4, lasting({ clientId: 'new' })))
  await bench.advance(limits.meshMs + second)
  expect(subscriber).toMatchObject({ isEnded: true, packets: [{ cmd: 'disconnect', reasonCode: 0x89 }] })
  expect(newcomer).toMatchObject({ isEnded: true, packets: [{ cmd: 'connack', returnCode: 3 }] })
})

test('a stopping server takes no more publishes, but still acknowledges and delivers', async () => {
  const bench = await Bench.start()
  const peer = await bench.subscriber(['a'], 1, { properties: { receiveMaximum: 1 } })
  peer.write(...series('a', '12'))
  peer.connection.stopReading()
  await bench.advance()
  await peer.send(ack('puback', 1), publish('a', '3', { messageId: 3 }))
  expect(peer.transcript().sort()).toEqual(['1', '2', 'puback', 'puback'])
  peer.connection.shutDown()
  expect(peer.take()).toMatchObject([{ cmd: 'disconnect', reasonCode: 0x8b }])
  expect(bench.node.counters.published).toBe(2)
})

describe('a topic whose replicas are full', () => {
  const reasonString = expect.stringMatching(/^The nodes that store "full.*" are full/)

  async function fullBench() {
    const bench = await Bench.start()
    const { check } = FullTopics.prototype
    vi.spyOn(FullTopics.prototype, 'check').mockImplementation(function (topic) {
      if (topic.startsWith('full')) this.fullArrived(topic)
      check.call(this, topic)
    })
    return { bench, watcher: await bench.subscriber(['#']) }
  }

  test.each([
    [1, 'puback'],
    [2, 'pubrec'],
  ] as const)('MQTT 5 at QoS %i is refused in order, with the reason, and goes on', async (qos, cmd) => {
    const { bench, watcher } = await fullBench()
    const peer = await bench.connect()
    await peer.send(...['a', 'full', 'b'].map((topic, index) => publish(topic, topic, { qos, messageId: index + 1 })))
    expect(peer.take()).toMatchObject([
      ack(cmd, 1),
      { ...ack(cmd, 2, 0x97), properties: { reasonString } },
      ack(cmd, 3),
    ])
    // The refused identifier is free again [MQTT-4.3.3-9].
    await peer.send(publish('c', 'c', { qos, messageId: 2 }))
    expect(watcher.transcript()).toEqual(['a', 'b', 'c'])
  })

  test('a client that wants no explanations gets only the code', async () => {
    const peer = await (await fullBench()).bench.connect({ properties: { requestProblemInformation: false } })
    const [puback] = await peer.ask(publish('full', '', { messageId: 1 }))
    expect([puback.reasonCode, puback.properties]).toEqual([0x97, undefined])
  })

  test('the reason fits a PUBACK even if it quotes the longest topic', async () => {
    const peer = await (await fullBench()).bench.connect()
    const answer = await peer.ask(publish('full'.padEnd(65_535, 'x'), '', { messageId: 1 }))
    expect(answer).toMatchObject([{ properties: { reasonString } }])
  })

  test.each([
    [5, 0, [{ cmd: 'disconnect', reasonCode: 0x97, properties: { reasonString } }]],
    [4, 0, []],
    [4, 1, []],
    [4, 2, []],
  ] as const)('protocol level %i at QoS %i is disconnected, after what it is owed', async (version, qos, farewell) => {
    const { bench, watcher } = await fullBench()
    const peer = await bench.connect({ version })
    const answer = await peer.ask(
      publish('a', 'before', { messageId: 1 }),
      publish('full', '', { messageId: 2, qos }),
      publish('a', 'after', { messageId: 3 }),
    )
    expect(answer).toMatchObject([{ cmd: 'puback', messageId: 1 }, ...farewell])
    expect([peer.isEnded, watcher.transcript()]).toEqual([true, ['before']])
  })

  test('clients that keep coming back cost one log line a minute', async () => {
    const { bench } = await fullBench()
    for (const awayMs of [0, 0, 0, minute, 0]) {
      await bench.advance(awayMs)
      const peer = await bench.connect({ version: 4 })
      await peer.send(publish('full', '', { messageId: 1 }))
      expect(peer.isEnded).toBe(true)
    }
    expect(bench.log.warnings).toEqual([expect.stringMatching(/are full/), expect.stringMatching(/are full/)])
  })
})
