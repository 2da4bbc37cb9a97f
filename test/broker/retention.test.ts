import { expect, test } from 'vitest'
import { day, kibibyte, minute, second } from '../../overlay/runtime.js'
import { holdersOf, messagesOn, numbered, rolesFor, staticMesh, stream } from './stories.js'

const topic = 'feeder/7'
const large = (text) => text.padEnd(kibibyte)

test('messages expire by age, and a reader of history is told', async () => {
  const mesh = await staticMesh({ nodes: 4, settings: { retentionMs: minute } })
  await stream(mesh, mesh.nodes[0], topic, numbered(5))
  await mesh.advance(40 * second)
  await mesh.nodes[0].publish(topic, 'recent')
  await mesh.advance(30 * second)
  const reader = await mesh.nodes[1].subscribe(topic, { fromMs: 0, untilMs: 'now' })
  await mesh.until(() => reader.hasEnded, second)
  expect(reader.payloads).toEqual(['recent'])
  expect(reader.gaps).toMatchObject([{ first: 1, count: 5, reason: 'expired' }])
  expect(mesh.closestTo(topic)[0].counters.expired).toBe(5)
})

test('a wall clock that jumps expires nothing', async () => {
  const mesh = await staticMesh({ nodes: 3 })
  await mesh.nodes[0].publish(topic, 'open')
  mesh.wallOffsetMs = () => 3650 * day
  await mesh.advance(minute)
  expect(holdersOf(mesh, topic)).toHaveLength(2)
})

test('age travels with a copy, and lasts through a restart', async () => {
  const mesh = await staticMesh({ nodes: 4, settings: { retentionMs: 5 * minute } })
  const { primary, tertiary } = rolesFor(mesh, topic)
  await tertiary.publish(topic, 'open')
  await mesh.advance(4 * minute)
  primary.kill()
  await mesh.rest()
  await tertiary.stop()
  tertiary.start()
  await mesh.advance(50 * second)
  expect(messagesOn(tertiary, topic)).toBe(1)
  await mesh.advance(15 * second)
  expect(holdersOf(mesh, topic)).toEqual([])
})

test('a node that returns does not give expired messages back to its partner', async () => {
  const mesh = await staticMesh({ nodes: 3, settings: { retentionMs: minute } })
  const { primary, secondary } = rolesFor(mesh, topic)
  await primary.publish(topic, 'open')
  secondary.kill()
  await mesh.advance(2 * minute)
  secondary.wallOffsetMs = -mesh.wallMs
  secondary.start()
  await mesh.advance(20 * second)
  // Nor does the partner's floor delete anything: the node has seen only seconds pass, and its clock says 1970.
  expect(holdersOf(mesh, topic)).toEqual([secondary.id])
})

test('a topic past its bytes loses its oldest messages, whichever origin they are from', async () => {
  const mesh = await staticMesh({ nodes: 4, settings: { topicBytes: 11.5 * kibibyte } })
  for (const payload of numbered(30)) await mesh.nodes[Number(payload) % 3].publish(topic, large(payload))
  await mesh.rest()
  expect(await mesh.history(topic)).toEqual(numbered(10, 20).map(large))
})

test('a subscriber that falls behind retention is told how much it missed', async () => {
  const mesh = await staticMesh({ nodes: 4, settings: { cacheBytes: 0, topicBytes: 11.5 * kibibyte } })
  const subscriber = await mesh.nodes[1].subscribe(topic)
  subscriber.pause()
  await stream(mesh, mesh.nodes[0], topic, numbered(50).map(large))
  await mesh.advance(2 * second)
  subscriber.resume()
  await mesh.rest()
  expect(subscriber.payloads).toEqual(['0', ...numbered(10, 40)].map(large))
  expect(subscriber.gaps).toMatchObject([{ first: 2, count: 39, reason: 'expired' }])
})

test('a node with years of uptime does not take a new track for a long expired one', async () => {
  const mesh = await staticMesh({ nodes: 1 })
  const [node] = mesh.nodes
  await node.stop()
  Object.assign(node.disk, { ledger: { boots: 1, uptimeMs: 1000 * day, stamp: 0 }, syncMs: 600 })
  node.start()
  await mesh.settle()
  for (const name of numbered(500)) await stream(mesh, node, `meter/${name}`, ['a', 'b'])
  await mesh.rest()
  expect([await mesh.history('#'), node.counters.expired]).toMatchObject([{ length: 1000 }, 0])
})

test('retention keeps up with origins that take turns quickly', async () => {
  const mesh = await staticMesh({ nodes: 2, settings: { topicBytes: 20 * kibibyte } })
  for (const node of mesh.nodes) node.disk.syncMs = 50
  await Promise.all(mesh.nodes.map((node) => stream(mesh, node, topic, numbered(400).map(large))))
  await mesh.advance(1.5 * second)
  expect(mesh.check()).toEqual([])
})

test('a topic at its size loses its oldest messages, and not the newest of a quiet island', async () => {
  const mesh = await staticMesh({ nodes: 3, settings: { topicBytes: 50 * kibibyte } })
  const leaf = mesh.join({ leaf: true })
  await stream(mesh, mesh.nodes[0], topic, numbered(100).map(large))
  mesh.partition([leaf])
  await mesh.settle()
  await stream(mesh, leaf, topic, numbered(10, 100).map(large))
  await mesh.heal()
  expect((await mesh.history(topic)).map(Number)).toEqual(expect.arrayContaining(numbered(10, 100).map(Number)))
})

test('a subscriber is told of a track that expired whole while it was cut off', async () => {
  const mesh = await staticMesh({ nodes: 3, settings: { topicBytes: 50 * kibibyte, cacheBytes: 0 } })
  const leaf = mesh.join({ leaf: true })
  await mesh.settle()
  const subscriber = await leaf.subscribe(topic)
  mesh.partition([leaf])
  await mesh.settle()
  await stream(mesh, mesh.nodes[0], topic, numbered(20))
  await stream(mesh, mesh.nodes[1], topic, numbered(100).map(large))
  await mesh.advance(5 * second)
  await mesh.heal()
  expect(subscriber.gaps).toContainEqual(expect.objectContaining({ first: 1, count: 20, reason: 'expired' }))
})
