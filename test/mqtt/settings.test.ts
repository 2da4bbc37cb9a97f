import { expect, test } from 'vitest'
import { kibibyte, second } from '../../overlay/runtime.js'
import { Bench, encode, publish, series, subscribe } from './bench.js'

test('a packet, topic or filter past its setting is refused, and one at the limit is not', async () => {
  const bench = await Bench.start({ mqtt: { packetBytes: kibibyte, nameBytes: 8, nameLevels: 3, subscriptions: 2 } })
  const peer = await bench.connect()
  expect(peer.connack).toMatchObject({ properties: { maximumPacketSize: kibibyte } })
  const answer = await peer.ask(subscribe(['ääääa', 'a/b/c/d', 'ääää', '$share/g/a/b/c', 'x']))
  expect(answer).toMatchObject([{ granted: [0x8f, 0x8f, 1, 1, 0x97] }])
  for (const [topic, bytes, reasonCode] of [
    ['a', kibibyte, 0x95],
    ['123456789', 1, 0x90],
    ['///', 1, 0x90],
  ] as const) {
    const answers = await (await bench.connect()).ask(publish(topic, Buffer.alloc(bytes)))
    expect(answers).toMatchObject([{ cmd: 'disconnect', reasonCode }])
  }
  const { connack } = await bench.connect({ will: { topic: 'a/b/c/d', payload: Buffer.from('') } })
  expect(connack).toMatchObject({ reasonCode: 0x90 })
})

test('a client past its rate is refused until it has slowed down', async () => {
  const bench = await Bench.start({ mqtt: { publishesPerSecond: 1 } })
  const peer = await bench.connect()
  expect((await peer.ask(...series('a', 'uvwxyz'))).map((each) => each['reasonCode'])).toEqual([0, 0, 0, 0, 0, 0x97])
  await bench.advance(second)
  expect(await peer.ask(...series('a', 'x'), publish('a', 'y'))).toMatchObject([
    { reasonCode: 0 },
    { cmd: 'disconnect', reasonCode: 0x96 },
  ])
})

test('when unfinished packets take too much, the oldest large one goes, and a small or a new one is completed', async () => {
  const bench = await Bench.start({ mqtt: { partialBytes: 250 * kibibyte } })
  const packet = encode(publish('a', Buffer.alloc(101 * kibibyte), { messageId: 1 }), 5)
  const peers = []
  for (const bytes of [10, 100 * kibibyte, 100 * kibibyte, 100 * kibibyte]) {
    const peer = await bench.connect()
    await peer.send(packet.subarray(0, bytes))
    peers.push({ peer, rest: packet.subarray(bytes) })
  }
  expect(peers.map(({ peer }) => peer.take()[0]?.reasonCode)).toEqual([undefined, 0x89, undefined, undefined])
  for (const { peer, rest } of [peers[3], peers[0]]) expect(await peer.ask(rest)).toMatchObject([{ cmd: 'puback' }])
})
