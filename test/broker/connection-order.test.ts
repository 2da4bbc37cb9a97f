import { expect, test } from 'vitest'
import { second } from '../../overlay/runtime.js'
import { lose, numbered, rolesFor, staticMesh } from './stories.js'

const topics = ['birth', 'data/1', 'data/2', 'data/3'].map((name) => `edge/${name}`)

async function interleave(mesh, node, payloads) {
  for (const [index, payload] of payloads.entries()) {
    await mesh.until(() => node.send(topics[index % topics.length], payload))
  }
}

test.each(['kill', 'cutPower'])("one connection's order holds across topics through a %s and a move", async (how) => {
  const mesh = await staticMesh({ nodes: 8 })
  const [primary] = mesh.closestTo(topics[1])
  const [edge, host, spare] = mesh.nodes.filter((node) => node !== primary)
  const subscriber = await host.subscribe('edge/#')
  await interleave(mesh, edge, numbered(40))
  primary[how]()
  void spare.broker.move(topics[2], spare.id, true).catch(() => undefined)
  await interleave(mesh, edge, numbered(200, 40))
  await mesh.rest()
  expect(subscriber.payloads).toEqual(numbered(240))
})

test('it holds for a backlog that is larger than the buffer', async () => {
  const mesh = await staticMesh({ nodes: 4 })
  const subscriber = await mesh.nodes[0].subscribe('edge/#')
  subscriber.pause()
  await interleave(
    mesh,
    mesh.nodes[1],
    numbered(1200).map((text) => text.padEnd(20_000)),
  )
  subscriber.resume()
  await mesh.until(() => subscriber.messages.length === 1200)
  expect([subscriber.payloads.map(Number), mesh.nodes[0].counters.disordered]).toEqual([numbered(1200).map(Number), 0])
})

test('only what follows it on its topic and gateway waits for a stuck predecessor, and the wait ends', async () => {
  const mesh = await staticMesh({ nodes: 6 })
  const gateway = mesh.nodes.find((node) => node !== mesh.closestTo(topics[0])[0])
  const subscriber = await mesh.nodes[5].subscribe('edge/#')
  const other = mesh.device({ clientId: 'other' })
  await other.connect(gateway)
  lose(mesh, ({ type, run }) => type === 'publish' && run.topic === topics[0])
  await interleave(mesh, gateway, ['stuck', 'next'])
  await other.publish(topics[2], 'other topic')
  await mesh.nodes.find((node) => node !== gateway).publish(topics[1], 'other gateway')
  await other.publish(topics[1], 'later')
  await mesh.advance(5 * second)
  expect(subscriber.payloads).toEqual(['other topic', 'other gateway'])
  await mesh.advance(6 * second)
  expect([subscriber.payloads.slice(2), mesh.nodes[5].counters.disordered]).toEqual([['next', 'later'], 1])
})

const byTopic = ({ receptions }) =>
  topics.map((name) => receptions.filter(({ topic }) => topic === name).map(({ payload }) => payload))

test.each([
  ['reconnects', 1, (mesh) => mesh.nodes[0]],
  ['moves to another gateway', 3, (mesh) => mesh.nodes[1]],
  [
    'finds its gateway restarted',
    1,
    async (mesh) => {
      await mesh.nodes[0].stop()
      mesh.nodes[0].start()
      await mesh.settle()
      return mesh.nodes[0]
    },
  ],
])('a returning subscriber ends on the newest value of a device that %s', async (_, nodes, nextGateway) => {
  const mesh = await staticMesh({ nodes })
  const host = mesh.device({ clientId: 'host', persistent: true, filters: ['edge/#'] })
  const device = mesh.device({ clientId: 'device' })
  await host.connect(mesh.nodes[0])
  host.disconnect()
  await device.connect(mesh.nodes[0])
  for (const payload of ['first', 'old']) for (const topic of topics) await device.publish(topic, payload, { qos: 1 })
  device.disconnect()
  await device.connect(await nextGateway(mesh))
  for (const topic of topics) await device.publish(topic, 'new', { qos: 1 })
  await host.connect(mesh.nodes[0])
  await mesh.until(() => host.payloads.length === 3 * topics.length)
  expect(byTopic(host)).toEqual(topics.map(() => ['first', 'old', 'new']))
})

test("a gateway's next boot does not overtake what a subscriber still lacks of the last", async () => {
  const mesh = await staticMesh({ nodes: 6 })
  const [gateway, host] = rolesFor(mesh, topics[0]).others
  const subscriber = await host.subscribe(topics[0])
  lose(mesh, ({ type, copy }) => type === 'pulled' || (type === 'push' && Buffer.from(copy.run.body).includes('old')))
  await gateway.publish(topics[0], 'old')
  await gateway.stop()
  gateway.start()
  await mesh.settle()
  await gateway.publish(topics[0], 'new')
  await mesh.advance(100)
  lose(mesh, () => false)
  await mesh.until(() => subscriber.payloads.length === 2)
  expect(subscriber.payloads).toEqual(['old', 'new'])
})

test('two connections that have crossed on two topics do not wait for each other for ever', async () => {
  const mesh = await staticMesh({ nodes: 6 })
  const host = mesh.device({ clientId: 'host', persistent: true, filters: ['edge/#'] })
  const [x, y] = topics
  const [a, b] = mesh.nodes.filter((node) => ![x, y].some((topic) => node === mesh.closestTo(topic)[0]))
  await host.connect(a)
  host.disconnect()
  lose(mesh, ({ type, run }) => type === 'publish' && Buffer.from(run.body).includes('delayed'))
  a.send(x, 'a delayed')
  a.send(y, 'a')
  b.send(y, 'b delayed')
  b.send(x, 'b')
  await mesh.advance(100)
  lose(mesh, () => false)
  await mesh.whenAcknowledged()
  await host.connect(a)
  await mesh.until(() => host.payloads.length === 4, 2 * second)
  for (const name of 'ab') expect(host.payloads.filter((text) => text[0] === name)).toEqual([`${name} delayed`, name])
})

test('a message does not wait for one that its subscriber is not owed', async () => {
  const mesh = await staticMesh({ nodes: 4, settings: { retentionMs: 5 * second } })
  await mesh.nodes[0].publish(topics[0], 'before')
  await mesh.advance(20 * second)
  const subscriber = await mesh.nodes[1].subscribe('edge/#')
  for (const [topic, payload] of [
    [topics[1], '0'],
    ['elsewhere', 'x'],
    [topics[2], '1'],
  ])
    mesh.nodes[0].send(topic, payload)
  await mesh.advance(200)
  expect(subscriber.payloads.toSorted()).toEqual(['0', '1'])
})

test('a message waits for a predecessor whose filter has yet to start', async () => {
  const mesh = await staticMesh({ nodes: 4 })
  const payloads = []
  const deliver = (messages) => payloads.push(...messages.map(({ payload }) => Buffer.from(payload).toString()))
  const following = mesh.nodes[0].broker.follow({}, { deliver })
  following.add(topics[1], { withValues: false })
  await mesh.advance(second)
  lose(mesh, ({ type }) => type === 'subscribe')
  following.add('edge/#', { withValues: false })
  await interleave(mesh, mesh.nodes[1], ['birth', 'data'])
  await mesh.until(() => payloads.length === 2)
  expect(payloads).toEqual(['birth', 'data'])
})

test('what was still on its way when a subscription began keeps its order too', async () => {
  const mesh = await staticMesh({ nodes: 6 })
  const gateway = mesh.nodes.find((node) => topics.every((topic) => node !== mesh.closestTo(topic)[0]))
  lose(mesh, ({ type }) => type === 'publish')
  await interleave(mesh, gateway, ['birth', 'data'])
  await mesh.advance(100)
  const subscriber = await mesh.nodes[5].subscribe('edge/#')
  lose(mesh, ({ type, run }) => type === 'publish' && run.topic === topics[0])
  await mesh.advance(3 * second)
  lose(mesh, () => false)
  await mesh.until(() => subscriber.payloads.length === 2)
  expect(subscriber.payloads).toEqual(['birth', 'data'])
})

test('one that was on its way then is marked as late, if the subscription has passed over its successor and gone on', async () => {
  const mesh = await staticMesh({ nodes: 6 })
  const gateway = mesh.nodes.find((node) => topics.every((topic) => node !== mesh.closestTo(topic)[0]))
  lose(mesh, ({ type, run }) => type === 'publish' && run.topic === topics[0])
  await interleave(mesh, gateway, ['straggler', 'passed over'])
  await mesh.advance(500)
  const subscriber = await mesh.nodes[5].subscribe('edge/#')
  await gateway.publish(topics[1], 'live')
  await mesh.until(() => subscriber.payloads.length === 1)
  lose(mesh, () => false)
  await gateway.publish(topics[0], 'next')
  await mesh.rest()
  expect(subscriber.payloads).toEqual(['live', 'straggler', 'next'])
  expect(subscriber.messages.map(({ late }) => late)).toEqual([false, true, false])
})

test('a gateway that is suspended just after a subscription began marks what was overtaken meanwhile, and loses none', async () => {
  const mesh = await staticMesh({ nodes: 6 })
  const [gateway, sleeper] = mesh.nodes.filter((node) => topics.every((topic) => node !== mesh.closestTo(topic)[0]))
  const subscriber = await sleeper.subscribe('edge/#')
  await mesh.advance(10)
  sleeper.suspend()
  lose(mesh, ({ type, run }) => type === 'publish' && run.topic === topics[0])
  gateway.send(topics[0], 'delayed')
  gateway.send('elsewhere', 'not for this subscriber')
  gateway.send(topics[1], 'prompt')
  await mesh.advance(200)
  lose(mesh, () => false)
  await mesh.advance(15 * second)
  sleeper.resume()
  await mesh.rest()
  expect(subscriber.payloads).toEqual(['prompt', 'delayed'])
  expect(subscriber.messages.map(({ late }) => late)).toEqual([false, true])
})
