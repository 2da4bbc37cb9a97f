// Sections 3.8 to 3.11, 4.7 and 4.8. "v5" marks the statement numbers of MQTT 5.0, and "v3" those of MQTT 3.1.1.

import { describe, expect, test } from 'vitest'
import { second } from '../../../overlay/runtime.js'
import { ack, Bench, lasting, message, publish, series, subscribe, unsubscribe } from '../bench.js'

describe('SUBSCRIBE', () => {
  test.each([
    [5, 0x8f],
    [4, 0x80],
  ] as const)(
    'at level %i each filter has its code, in order [v5 3.8.4-1, -2, -5 to -7, 3.9.3-1, 4.7.1-1, -2, 4.7.3-1, 4.8.2-1, -2; v3 3.8.4-1, -2, -4, -5, 3.9.3-1, -2]',
    async (version, refused) => {
      const peer = await (await Bench.start()).connect({ version })
      const bad = ['a/#/b', 'a#', 'a+', '', '$share//a', '$share/+/a', '$share/g']
      const request = { ...subscribe([{ topic: 'a', qos: 0 }, ...bad, 'b', { topic: 'c', qos: 2 }]), messageId: 77 }
      const granted = [0, ...bad.map(() => refused), 1, 2]
      expect(await peer.ask(request, publish('b', '1'))).toMatchObject([{ messageId: 77, granted }, message('1')])
    },
  )

  test('a message comes at the lower of the two QoS [v5 3.8.4-8; v3 3.8.4-6]', async () => {
    const bench = await Bench.start()
    const levels = [0, 1, 2] as const
    const peers = []
    for (const qos of levels) peers.push(await bench.subscriber(['a'], qos))
    await bench.publish(...levels.map((qos) => publish('a', '', { qos, messageId: qos })))
    expect(
      peers.map((peer) =>
        peer
          .take()
          .map(({ qos }) => qos)
          .join(''),
      ),
    ).toEqual(['000', '011', '012'])
  })

  test('the same filter again replaces its options, and loses nothing [v5 3.8.4-3, 3.8.4-4; v3 3.8.4-3]', async () => {
    const bench = await Bench.start()
    const peer = await bench.subscriber(['a'], 1, { properties: { receiveMaximum: 1 } })
    await bench.publish(...series('a', '123'))
    expect(peer.transcript()).toEqual(['1'])
    const fields = { qos: 0, properties: { subscriptionIdentifier: 9 } }
    expect(await peer.ask(subscribe(['a'], 0, fields.properties))).toMatchObject([
      { granted: [0] },
      message('2', fields),
      message('3', fields),
    ])
  })

  test.each(['a', '+'])(
    '%s gets a retained message again that the client has had live [v5 3.8.4-4; v3 3.8.4-3]',
    async (filter) => {
      const bench = await Bench.start({ nodes: 3 })
      const peer = await bench.subscriber(['a'], 0, { at: 1 })
      await bench.publish(publish('a', 'closed', { retain: true }))
      await bench.advance(2000)
      expect(peer.take()).toMatchObject([message('closed', { retain: false })])
      expect(await peer.ask(subscribe([filter], 0))).toMatchObject([
        { granted: [0] },
        message('closed', { retain: true }),
      ])
      await bench.publish(publish('a', 'open', { retain: true }))
      expect(peer.take()).toMatchObject([message('open', { retain: false })])
    },
  )

  test('No Local holds back only its own messages, also later and elsewhere [v5 3.8.3-3]', async () => {
    const bench = await Bench.start({ nodes: 3 })
    const other = await bench.subscriber(['a'])
    const peer = await bench.subscriber([{ topic: 'a', nl: true }], 0, lasting())
    await peer.send(publish('a', 'own'), { cmd: 'disconnect' })
    const back = await bench.connect(lasting({ at: 1 }))
    await back.send(publish('a', 'own again'))
    await other.send(publish('a', 'foreign'))
    expect([peer.transcript(), back.transcript()]).toEqual([[], ['foreign']])
    expect(other.transcript()).toEqual(['own', 'own again', 'foreign'])
  })

  test('identifiers and options are part of the session [v5 3.3.4-3, §4.1]', async () => {
    const bench = await Bench.start()
    const properties = { subscriptionIdentifier: 5 }
    const peer = await bench.connect(lasting())
    await peer.send(subscribe([{ topic: 'a', rap: true }], 1, properties), { cmd: 'disconnect' })
    await bench.publish(...series('a', '1', { retain: true, qos: 2 }))
    expect((await bench.connect(lasting())).take()).toMatchObject([message('1', { qos: 1, retain: true, properties })])
  })
})

describe('UNSUBSCRIBE', () => {
  test('it takes only the very same filter [v5 3.10.4-1, -2, -4 to -6, 3.11.3-1; v3 3.10.4-1, -2, -4 to -6]', async () => {
    const peer = await (await Bench.start()).subscriber(['a/+', 'b'])
    expect(await peer.ask(unsubscribe('a/#', 'b', 'b'), publish('b', '1'), publish('a/1', '2'))).toMatchObject([
      { cmd: 'unsuback', messageId: 2, granted: [0x11, 0, 0x11] },
      message('2'),
    ])
  })

  test.each([1, 2] as const)(
    'at QoS %i, what has begun is completed, and what waits is discarded [v5 3.10.4-2, 3.10.4-3; v3 3.10.4-3]',
    async (qos) => {
      const bench = await Bench.start()
      const peer = await bench.subscriber(['a'], qos, lasting({ properties: { receiveMaximum: 1 } }))
      await bench.publish(...series('a', '12', { qos }))
      const [{ messageId }] = await peer.ask(unsubscribe('a'))
      expect((await bench.connect(lasting())).take()).toMatchObject([message('1', { messageId, qos, dup: true })])
    },
  )
})

test.each([
  ['#', ['a', 'a/', 'a/b', 'a/b/c', '/a', 'A', 'é', 'e\u0301'], 'v5 4.7.2-1; v3 4.7.2-1'],
  ['a/#', ['a', 'a/', 'a/b', 'a/b/c'], 'v5 §4.7.1.2'],
  ['+/+', ['a/', 'a/b', '/a'], 'v5 4.7.2-1, §4.7.1.3'],
  ['$app/#', ['$app/b'], 'v5 §4.7.2'],
  ['a', ['a'], 'v5 3.3.2-3, 4.7.3-4; v3 3.3.2-3'],
  ['é', ['é'], 'v5 4.7.3-4; v3 4.7.3-4'],
])('the filter %s matches %j, live and retained [%s]', async (filter, topics) => {
  const bench = await Bench.start()
  const all = ['a', 'a/', 'a/b', 'a/b/c', '/a', 'A', 'é', 'e\u0301', '$app/b']
  const live = await bench.subscriber([filter])
  await bench.publish(...all.map((topic) => publish(topic, topic, { retain: true })))
  expect(live.transcript()).toEqual(topics)
  expect((await bench.subscriber([filter])).transcript().sort()).toEqual(topics.toSorted())
})

describe('shared subscriptions', () => {
  const group = ['$share/g/a']

  test('each group gets each message once, across gateways, and no retained one [v5 §4.8.2]', async () => {
    const bench = await Bench.start({ nodes: 3 })
    await bench.publish(publish('a', 'value', { retain: true }))
    const members = [
      await bench.subscriber(group, 0, { at: 1 }),
      await bench.subscriber(group, 0, { at: 2, version: 4 }),
    ]
    const other = await bench.subscriber(['$share/h/+'])
    for (const text of '1234') await bench.publish(publish('a', text))
    const shares = members.map((member) => member.transcript())
    expect([shares.flat().sort(), other.transcript()]).toEqual([[...'1234'], [...'1234']])
    expect(shares).not.toContainEqual([])
  })

  test('one is apart from a plain subscription, and is granted QoS 1 at most [v5 4.8.2-3, 3.8.4-7]', async () => {
    const bench = await Bench.start()
    const peer = await bench.subscriber(['a'], 2)
    expect(await peer.ask(subscribe(group, 2))).toMatchObject([{ granted: [1] }])
    await bench.publish(...series('a', '1', { qos: 2 }))
    expect(
      peer
        .take()
        .map(({ qos }) => qos)
        .sort(),
    ).toEqual([1, 2])
  })

  test('what a lost member had not acknowledged goes to another, but not what it refused [v5 4.8.2-6, §4.8.2]', async () => {
    const bench = await Bench.start({ nodes: 3 })
    const first = await bench.subscriber(group, 1, { at: 1 })
    await bench.publish(...series('a', '123'))
    const other = await bench.subscriber(group, 1, { at: 2 })
    const [one, two] = first.take()
    await first.send(ack('puback', one), ack('puback', two, 0x80))
    await first.drop()
    expect(other.transcript()).toEqual(['3'])
  })

  test.each([
    ['waits for a session that is away', false, ['1']],
    ['ends with the last session', true, []],
  ])('a group %s [v5 §4.8.2]', async (_, clean, texts) => {
    const bench = await Bench.start()
    await (await bench.subscriber(group, 1, lasting())).drop()
    await bench.publish(...series('a', '1'))
    const back = await bench.connect(lasting({ clean }))
    await bench.advance(3 * second)
    await back.send(subscribe(group))
    await bench.advance(3 * second)
    expect(back.transcript()).toEqual([...texts, 'suback'])
  })

  test('a member that unsubscribes gets no more [v5 3.10.4-2]', async () => {
    const bench = await Bench.start()
    const [leaver, other] = [await bench.subscriber(group), await bench.subscriber(group)]
    await leaver.send(unsubscribe(...group))
    await bench.publish(...series('a', '12'))
    expect([leaver.transcript(), other.transcript()]).toEqual([['unsuback'], ['1', '2']])
  })
})
