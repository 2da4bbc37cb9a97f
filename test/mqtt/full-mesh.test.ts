import { expect, test } from 'vitest'
import { minute } from '../../overlay/runtime.js'
import { Bench, publish } from './bench.js'

const reasonString = 'The nodes that store full are full.'

function fullBench(): Bench {
  const bench = new Bench()
  bench.gateway.fullTopics.add('full')
  bench.gateway.acknowledgements = 0
  return bench
}

test('MQTT 5 at QoS 1 is refused in order, with the reason, and goes on', () => {
  const bench = fullBench()
  const peer = bench.connect()
  peer.send(...['a', 'full', 'b'].map((topic, index) => publish(topic, topic, { messageId: index + 1 })))
  expect(peer.take()).toEqual([])
  for (const acknowledge of bench.gateway.withheld) acknowledge()
  expect(peer.take()).toMatchObject([
    { cmd: 'puback', messageId: 1, reasonCode: 0 },
    { cmd: 'puback', messageId: 2, reasonCode: 0x97, properties: { reasonString } },
    { cmd: 'puback', messageId: 3, reasonCode: 0 },
  ])
  expect(bench.gateway.texts).toEqual(['a', 'b'])
  expect(peer.isEnded).toBe(false)
})

test('a client that wants no explanations gets only the code', () => {
  const peer = fullBench().connect(5, { properties: { requestProblemInformation: false } })
  peer.send(publish('full', '', { messageId: 1 }))
  const [puback] = peer.take()
  expect(puback).toMatchObject({ cmd: 'puback', reasonCode: 0x97 })
  expect(puback).not.toHaveProperty('properties.reasonString')
})

test('the reason fits a PUBACK even if it quotes the longest topic', () => {
  const [bench, topic] = [fullBench(), 'x'.repeat(65_535)]
  bench.gateway.fullTopics.add(topic)
  const peer = bench.connect()
  peer.send(publish(topic, '', { messageId: 1 }))
  expect(peer.take()).toMatchObject([{ properties: { reasonString: expect.stringMatching(/x…x+ are full/) } }])
})

test.each([
  [5, 0, [{ cmd: 'disconnect', reasonCode: 0x97, properties: { reasonString } }]],
  [4, 0, []],
  [4, 1, []],
  [4, 2, []],
] as const)('protocol level %i at QoS %i is disconnected, after what it is owed', (version, qos, farewell) => {
  const bench = fullBench()
  const peer = bench.connect(version)
  peer.send(
    publish('a', 'before', { messageId: 1 }),
    publish('full', '', { messageId: 2, qos }),
    publish('a', 'after', { messageId: 3 }),
  )
  expect(peer.isEnded).toBe(false)
  bench.gateway.withheld[0]?.()
  expect(peer.take()).toMatchObject([{ cmd: 'puback', messageId: 1 }, ...farewell])
  expect(peer.isEnded).toBe(true)
  expect(bench.gateway.texts).toEqual(['before'])
})

test('clients that keep coming back cost one log line a minute', () => {
  const bench = fullBench()
  const attempt = (): boolean => {
    const peer = bench.connect(4, { will: { topic: 'full', payload: Buffer.from('gone') } })
    peer.send(publish('full', '', { messageId: 1 }))
    return peer.isEnded
  }
  expect(Array.from({ length: 20 }, attempt)).not.toContain(false)
  bench.clock.advance(minute)
  attempt()
  expect(bench.log.warnings).toEqual([/left a will/, /are full/, /are full/].map((text) => expect.stringMatching(text)))
})
