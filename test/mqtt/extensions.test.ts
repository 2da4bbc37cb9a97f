import { describe, expect, test, vi } from 'vitest'
import { second } from '../../overlay/runtime.js'
import { ack, Bench, connect, encode, lasting, message, publish, series, subscribe, unsubscribe } from './bench.js'

const asking = (filters: string[], userProperties: object) => subscribe(filters, 1, { userProperties })
const ending = message('{"filter":"a"}', { topic: '$sedax/end' })

describe('history', () => {
  test('it has its gaps in their place, marks late messages, and signals its end last', async () => {
    const bench = await Bench.start()
    const peer = await bench.subscriber(['$sedax/#'])
    const follow = vi.spyOn(bench.node.broker, 'follow')
    await peer.ask(asking(['a'], { 'sedax-from': 'start', 'sedax-until': String(bench.mesh.wallMs + second) }))
    await bench.publish(publish('a', '1'))
    const [, sink] = follow.mock.calls[0]
    sink.missed({ topic: 'a', origin: 'far', first: 1, count: 3, reason: 'unreachable' })
    sink.deliver([{ topic: 'a', origin: 'far', sequence: 1, qos: 0, payload: Buffer.from('2'), late: true }])
    await bench.advance(2 * second)
    expect(peer.take()).toMatchObject([
      message('1'),
      message(JSON.stringify({ filter: 'a', topic: 'a', origin: 'far', first: 1, count: 3, reason: 'unreachable' })),
      message('2', { properties: { userProperties: { 'sedax-late': 'true' } } }),
      ending,
    ])
  })

  test('it is bounded by times in Unix milliseconds', async () => {
    const bench = await Bench.start()
    const times = []
    for (const text of '123') times.push(await bench.publish(publish('a', text)).then(() => String(bench.mesh.wallMs)))
    const answer = await (await bench.connect()).ask(asking(['a'], { 'sedax-from': times[0], 'sedax-until': times[1] }))
    expect(answer).toMatchObject([{ granted: [1] }, message('2'), ending])
  })

  test.each([
    [{ 'sedax-from': 'yesterday' }, /ISO 8601/],
    [{ 'sedax-until': ['now', 'now'] }, /once/],
    [{ 'sedax-latest': 'yes' }, /"true"/],
  ])('%j is refused with the reason', async (properties, reason) => {
    const answer = await (await (await Bench.start()).connect()).ask(asking(['a'], properties))
    expect(answer).toMatchObject([{ granted: [0x83], properties: { reasonString: expect.stringMatching(reason) } }])
  })

  test('a session that lasts goes on within it, and keeps no filter with an end', async () => {
    const bench = await Bench.start()
    await bench.publish(...series('a', '12'))
    const peer = await bench.connect(lasting())
    const [, first] = await peer.ask(asking(['a'], { 'sedax-from': 'start' }))
    await peer.send(ack('puback', first), asking(['b'], { 'sedax-until': String(bench.mesh.wallMs + 60 * second) }))
    await peer.drop()
    await bench.publish(...series('a', '3'), publish('b', 'unseen'))
    expect((await bench.connect(lasting())).transcript()).toEqual(['2', '3'])
  })

  test('latest-only skips to the newest, and lasts only until a plain SUBSCRIBE', async () => {
    const bench = await Bench.start()
    await bench.publish(...series('a', '123'))
    const peer = await bench.connect()
    await peer.send(asking(['a'], { 'sedax-latest': 'true', 'sedax-from': 'start' }))
    await peer.send(subscribe(['a']))
    await bench.publish(...series('a', '45'))
    expect(peer.transcript()).toEqual(['suback', '3', 'suback', '4', '5'])
  })

  test('only those who subscribed to notices hear of gaps, in any version', async () => {
    const bench = await Bench.start({ broker: { retentionMs: 20 * second } })
    const [curious, plain] = ['curious', 'plain'].map((clientId) => lasting({ version: 4, clientId }))
    const peers = [await bench.subscriber(['#', '$sedax/missed'], 0, curious), await bench.subscriber(['#'], 0, plain)]
    await bench.publish(publish('a', 'seen'))
    for (const peer of peers) await peer.drop()
    await bench.publish(publish('a', 'expires'))
    await bench.advance(30 * second)
    const returned = [await bench.connect(curious), await bench.connect(plain)]
    await bench.advance(3 * second)
    expect(returned.map((peer) => peer.take())).toMatchObject([[{ topic: '$sedax/missed' }], []])
  })
})

describe('$SYS', () => {
  const connected = '$SYS/broker/clients/connected'

  test('it has retained values, which no wildcard in the first level matches [MQTT-4.7.2-1]', async () => {
    const bench = await Bench.start()
    const [all, peer] = [await bench.subscriber(['#', '+/broker/#']), await bench.subscriber(['$SYS/#'])]
    const values = peer.take()
    expect(values).toContainEqual(expect.objectContaining(message('2', { topic: connected, retain: true })))
    expect(values).toContainEqual(expect.objectContaining(message('sedax version test')))
    await bench.advance(11 * second)
    expect(all.take()).toEqual([])
  })

  test('a change comes once, even if the subscriber had no room at first, and none after an UNSUBSCRIBE', async () => {
    const bench = await Bench.start()
    const peer = await bench.subscriber([connected])
    peer.isReading = false
    await peer.send({ cmd: 'pingreq' })
    await bench.connect()
    await bench.advance(11 * second)
    await peer.readAgain()
    await bench.advance(21 * second)
    await peer.send(unsubscribe(connected))
    await bench.connect()
    await bench.advance(11 * second)
    expect(peer.transcript()).toEqual(['1', 'pingresp', '2', 'unsuback'])
  })

  test("a Mosquitto's report on its bridge is an ordinary topic", async () => {
    const bench = await Bench.start({ nodes: 3 })
    await bench.publish(publish('$SYS/broker/connection/plant/state', '1', { retain: true }))
    expect((await bench.subscriber(['$SYS/broker/connection/#'], 0, { at: 1 })).transcript()).toEqual(['1'])
  })
})

test.each([3, 4] as const)('a bridge at level %i gets retain flags, and none of its own messages', async (version) => {
  const bench = await Bench.start()
  const [bridge, other] = [bench.open({ version }), await bench.subscriber(['#'])]
  const hello = encode(connect(version, { clientId: 'plant' }), version)
  hello[version === 3 ? 10 : 8] |= 0x80
  await bridge.ask(hello, subscribe(['#']), publish('a', 'own'))
  await other.send(publish('b', 'foreign', { retain: true }))
  expect(bridge.take()).toMatchObject([message('foreign', { retain: true })])
  expect(other.transcript()).toEqual(['own', 'foreign'])
  expect(bridge.writes.some((bytes) => bytes.includes('own'))).toBe(false)
})

test('a denied filter is refused, and a wider one does not get its topics', async () => {
  const bench = await Bench.start({ mqtt: { denySubscribe: ['secret/+'] } })
  await bench.publish(publish('secret/1', 'value', { retain: true }))
  const peer = await bench.connect()
  await peer.send(subscribe(['secret/1', '$share/g/secret/+', 'secret/#', '$share/g/secret/#']))
  await bench.publish(publish('secret/1', 'live'), publish('secret/1/2', 'open'))
  expect(peer.take()).toMatchObject([{ granted: [0x80, 0x80, 1, 1] }, message('open'), message('open')])
})
