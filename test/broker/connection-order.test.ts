import { expect, test } from 'vitest'
import { second } from '../../overlay/runtime.js'
import { lose, numbered, staticMesh } from './stories.js'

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

test('nobody else waits for a stuck predecessor, even on the same topic and gateway, and the wait ends', async () => {
  const mesh = await staticMesh({ nodes: 6 })
  const gateway = mesh.nodes.find((node) => node !== mesh.closestTo(topics[0])[0])
  const subscriber = await mesh.nodes[5].subscribe('edge/#')
  const other = mesh.device({ clientId: 'other' })
  await other.connect(gateway)
  lose(mesh, ({ type, run }) => type === 'publish' && run.topic === topics[0])
  await interleave(mesh, gateway, ['stuck', 'next'])
  await other.publish(topics[1], 'unrelated')
  await mesh.advance(5 * second)
  expect(subscriber.payloads).toEqual(['unrelated'])
  await mesh.advance(6 * second)
  expect([subscriber.payloads, mesh.nodes[5].counters.disordered]).toEqual([['unrelated', 'next'], 1])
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
