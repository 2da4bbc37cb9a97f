import { expect, test } from 'vitest'
import { second } from '../../overlay/runtime.js'
import { ack, Bench, lasting, publish, series, subscribe } from './bench.js'
import { as, everything, setUsers } from './users.js'

const codes = (packets) => packets.map(({ reasonCode, granted }) => granted ?? reasonCode)
const onlyOpen = { publish: ['open/#'], subscribe: ['open/#'] }
const will = (topic: string) => ({ will: { topic, payload: Buffer.from('gone') } })

async function guarded(ann: object = onlyOpen, options = {}) {
  const bench = await Bench.start(options)
  await setUsers(bench, { root: everything, ann })
  return { bench, root: await bench.connect(as('root')) }
}

test('a publish that no rule allows is never acknowledged as taken, nor delivered, also by alias', async () => {
  const { bench } = await guarded({ publish: ['open/%u/%c'] })
  const watcher = await bench.subscriber(['#'], 0, as('root'))
  const ann = await bench.connect(as('ann', { clientId: 'c' }))
  const aliased = (topic: string, messageId: number) =>
    publish(topic, topic || 'alias', { messageId, properties: { topicAlias: 1 } })
  const answers = await ann.ask(
    aliased('open/ann/c', 1),
    aliased('open/ann/d', 2),
    aliased('', 3),
    publish('shut', 'x', { messageId: 4, qos: 2 }),
  )
  expect(codes(answers)).toEqual([0, 0x87, 0x87, 0x87])
  expect(await ann.ask(publish('shut', 'x'))).toMatchObject([{ cmd: 'disconnect', reasonCode: 0x87 }])
  for (const messageId of [undefined, 1]) {
    const old = await bench.connect(as('ann', { version: 4 }))
    expect([await old.ask(publish('shut', 'x', { messageId })), old.isEnded]).toEqual([[], true])
  }
  const wild = await bench.connect(as('ann', { clientId: '+' }))
  expect(codes(await wild.ask(publish('open/ann/c', 'x', { messageId: 1 })))).toEqual([0x87])
  expect(watcher.transcript()).toEqual(['open/ann/c'])
})

test('a will needs the right to publish, when it is left and when it is due', async () => {
  const { bench } = await guarded()
  const watcher = await bench.subscriber(['#'], 0, as('root'))
  expect((await bench.connect(as('ann', will('shut')))).connack).toMatchObject({ reasonCode: 0x87 })
  expect((await bench.connect(as('ann', { ...will('shut'), version: 4 }))).connack).toMatchObject({ returnCode: 5 })
  await (await bench.connect(as('ann', will('open/a')))).drop()
  expect(watcher.transcript()).toEqual(['gone'])
  const ann = await bench.connect(as('ann', will('open/a')))
  await setUsers(bench, { ann: null })
  expect([codes(ann.take()), watcher.transcript()]).toEqual([[0x87], []])
})

test('a wider filter gives only what the rules allow: retained, live, from history and of $SYS', async () => {
  const { bench, root } = await guarded({ subscribe: ['open/#', '$SYS/broker/version'], deny: ['open/secret'] })
  const topics = ['shut', 'open/secret', 'open/a']
  await root.send(...topics.map((topic) => publish(topic, topic, { retain: true })))
  const ann = await bench.connect(as('ann'))
  expect(codes(await ann.ask(subscribe(['shut', 'open/secret', '$SYS/broker/uptime'])))).toEqual([[0x87, 0x87, 0x87]])
  await ann.send(subscribe(['#'], 0))
  await root.send(...topics.map((topic) => publish(topic, 'live ' + topic)))
  await ann.send(subscribe(['$SYS/#'], 0))
  await bench.advance(11 * second)
  expect(ann.transcript()).toEqual(['suback', 'open/a', 'live open/a', 'suback', 'sedax version test'])
  await ann.send(subscribe(['+/#'], 0, { userProperties: { 'sedax-until': 'now' } }))
  expect(ann.transcript()).toEqual(['suback', 'open/a', 'live open/a', '{"filter":"+/#"}'])
  expect(codes(await (await bench.connect(as('ann', { version: 4 }))).ask(subscribe(['shut'])))).toEqual([[0x80]])
})

test('a notice of missed messages names no topic that the client may not read', async () => {
  const { bench, root } = await guarded()
  const ann = await bench.subscriber(['$sedax/missed'], 0, as('ann'))
  await ann.send(subscribe(['#'], 0, { userProperties: { 'sedax-latest': 'true' } }))
  await root.send(...series('shut', 'abc'), ...series('open/a', 'abc'))
  const notices = ann.transcript().filter((text) => text.startsWith('{'))
  expect(notices.map((text) => JSON.parse(text).topic)).toEqual(['open/a'])
})

test('narrowed rules apply at once, also to what is already queued', async () => {
  const { bench, root } = await guarded(everything)
  const ann = await bench.subscriber(['#'], 1, as('ann', { properties: { receiveMaximum: 1 } }))
  expect(codes(await ann.ask(publish('shut', 'a', { messageId: 1 })))).toContain(0)
  await root.send(...series('shut', 'bc'), publish('open/a', 'd'))
  await setUsers(bench, { ann: onlyOpen })
  await ann.send(ack('puback', 1))
  expect(ann.transcript()).toEqual(['d'])
  expect(codes(await ann.ask(publish('shut', 'e', { messageId: 2 })))).toEqual([0x87])
})

test('a resumed session gets neither its backlog nor its repeats of a topic that it has lost', async () => {
  const { bench, root } = await guarded(everything)
  await root.send(publish('shut/value', 'whole', { messageId: 1, qos: 2, retain: true }))
  const before = await bench.subscriber(['#'], 2, as('ann', lasting()))
  await root.send(publish('shut/a', 'named', { messageId: 2 }))
  expect(before.transcript()).toEqual(['whole', 'named'])
  await before.drop()
  await root.send(...series('shut/a', ['backlog']), ...series('open/a', ['allowed']))
  await setUsers(bench, { ann: onlyOpen })
  expect((await bench.connect(as('ann', lasting()))).transcript().sort()).toEqual(['allowed', 'pubrel'])
})

test("another user's client id is another session, another author and another member", async () => {
  const { bench } = await guarded(everything)
  const ann = await bench.subscriber([{ topic: 'a', nl: true }, '$share/g/b'], 0, as('ann', lasting()))
  const root = await bench.connect(as('root', lasting()))
  expect([root.connack, ann.isEnded]).toMatchObject([{ sessionPresent: false }, false])
  await root.ask(subscribe([{ topic: 'a', nl: true }, '$share/g/b'], 0))
  await root.send(publish('a', 'from root'))
  expect([ann.transcript(), root.transcript()]).toEqual([['from root'], []])
  await root.send(...series('b', 'wxyz', { messageId: undefined }))
  expect([ann.take().length, root.take().length]).toEqual([2, 2])
})

test('a share needs all of its filter, and one that has lost that is left, whether connected or away', async () => {
  const { bench, root } = await guarded()
  const ann = await bench.connect(as('ann'))
  expect(codes(await ann.ask(subscribe(['$share/g/#', '$share/g/open/#'])))).toEqual([[0x87, 1]])
  await (await bench.subscriber(['$share/g/open/#'], 1, as('ann', lasting()))).drop()
  const other = await bench.subscriber(['$share/g/open/#'], 0, as('root'))
  await setUsers(bench, { ann: { subscribe: ['open/a'] } })
  const back = await bench.connect(as('ann', lasting()))
  await root.send(...series('open/a', 'wxyz'))
  expect([ann.transcript(), back.transcript(), back.isEnded, other.transcript()]).toEqual([[], [], false, [...'wxyz']])
})

test('a gateway without the grant refuses a sealed topic, and a session that passes through it keeps its filters', async () => {
  const bench = await Bench.start({ nodes: 2 })
  await bench.node.enact((authority) => authority.grant('relay/#', [bench.node.known]))
  await (await bench.subscriber(['$share/g/relay/#', 'relay/7', 'a'], 1, lasting())).drop()
  expect((await bench.connect({ at: 1, ...will('relay/7') })).connack).toMatchObject({ reasonCode: 0x87 })
  const peer = await bench.connect(lasting({ at: 1 }))
  const answers = await peer.ask(publish('relay/7', 'x', { messageId: 1 }), subscribe(['relay/8', '$share/g/#']))
  expect(codes(answers)).toEqual([0x87, [0x87, 0x87]])
  await peer.drop()
  const back = await bench.connect(lasting())
  await bench.publish(publish('relay/7', 'trip', { messageId: 1 }))
  expect(back.transcript()).toEqual(['trip', 'trip'])
})
