import { expect, test } from 'vitest'
import { second } from '../../overlay/runtime.js'
import { messagesOn, numbered, rolesFor, staticMesh, stream, watch } from './stories.js'

const topic = 'feeder/7'

test('a reader asks for each range once', async () => {
  const mesh = await staticMesh({ nodes: 5, settings: { cacheBytes: 0 } })
  const [reader] = rolesFor(mesh, topic).others
  await stream(
    mesh,
    reader,
    topic,
    numbered(20).map((text) => text.padEnd(100_000)),
  )
  await mesh.rest()
  const sent = watch(mesh)
  expect(await reader.history(topic)).toHaveLength(20)
  const pulls = sent.filter(({ message, from }) => message.type === 'pull' && from === reader.id)
  expect(pulls.map(({ message }) => message.wanted[0].ranges[0].first)).toEqual([1, 4, 7, 10, 13, 16, 19])
})

test('copying gets through a link that is slower than the first timeout', async () => {
  const mesh = await staticMesh({ nodes: 1 })
  await stream(mesh, mesh.nodes[0], topic, numbered(20))
  const newcomer = mesh.join()
  await mesh.until(() => newcomer.neighbours.length > 0)
  mesh.world.network.jitterMs = 1.2 * second
  await mesh.until(() => messagesOn(newcomer, topic) > 0)
  expect(messagesOn(newcomer, topic)).toBe(20)
})

test("a slow leaf's backlog is copied, however quick the other pulls are", async () => {
  const mesh = await staticMesh({ nodes: 2, settings: { cacheBytes: 0 } })
  const hubs = [...mesh.nodes]
  const leaf = mesh.join({ leaf: true })
  await hubs[0].publish('other', 'x')
  mesh.partition([leaf])
  await mesh.settle()
  await stream(mesh, leaf, topic, numbered(20))
  mesh.world.network.delaysMs.set(leaf.id, 400)
  mesh.reconnect()
  for (let round = 0; round < 200 && hubs.some((hub) => messagesOn(hub, topic) < 20); round++) {
    for (const hub of hubs) hub.listen('other', { fromMs: 0, untilMs: 'now' })
    await mesh.advance(200)
  }
  expect(hubs.map((hub) => messagesOn(hub, topic))).toEqual([20, 20])
})

test('a reader turns to the secondary when the primary cannot read its disk', async () => {
  const mesh = await staticMesh({ nodes: 4, settings: { cacheBytes: 0 } })
  const { primary, tertiary } = rolesFor(mesh, topic)
  await stream(mesh, tertiary, topic, numbered(10))
  await mesh.rest()
  primary.disk.read = () => {
    throw new Error('input/output error')
  }
  expect(await tertiary.history(topic)).toEqual(numbered(10))
})

test('a full replica stops pulling what it has no room for', async () => {
  const mesh = await staticMesh({ nodes: 2, settings: { cacheBytes: 0 }, settingsOf: () => ({ nodeBytes: 20_000 }) })
  const leaf = mesh.join({ leaf: true, settings: {} })
  await mesh.settle()
  mesh.partition([leaf])
  await mesh.settle()
  for (const text of numbered(10)) await leaf.publish(topic, text.padEnd(5000))
  mesh.reconnect()
  await mesh.advance(30 * second)
  const sent = watch(mesh)
  await mesh.advance(30 * second)
  expect(mesh.nodes.map((node) => messagesOn(node, topic))).toEqual([3, 3, 10])
  expect(sent.filter(({ message }) => message.type === 'pull')).toEqual([])
})
