import { expect, test } from 'vitest'
import { kibibyte, minute, second } from '../../overlay/runtime.js'
import { messagesOn, numbered, staticMesh, stream } from './stories.js'

async function withLeaf(settings = {}) {
  const mesh = await staticMesh({ nodes: 8, settings })
  const leaf = mesh.join({ leaf: true })
  await mesh.settle()
  return { mesh, leaf, hub: mesh.nodes[0] }
}

test('a leaf serves its clients, holds nothing, and takes no topic', async () => {
  const { mesh, leaf, hub } = await withLeaf()
  const subscribers = [await leaf.subscribe('#'), await hub.subscribe('#')]
  for (const name of numbered(20)) await leaf.publish(name, name)
  await mesh.rest()
  for (const { payloads } of subscribers) expect(payloads).toEqual(numbered(20))
  expect(leaf.disk.runs()).toEqual([])
  const { nodes, converged } = await hub.status()
  expect([converged, nodes.find(({ id }) => id === leaf.id)]).toMatchObject([true, { leaf: true, hasCell: false }])
  await expect(hub.move('0', leaf)).rejects.toThrow(/is a leaf/)
})

test('a leaf that is cut off spools to its disk through a restart, and catches up in both directions', async () => {
  const { mesh, leaf, hub } = await withLeaf()
  const atHub = await hub.subscribe('up')
  mesh.partition([leaf])
  await stream(mesh, leaf, 'up', numbered(50))
  await mesh.until(() => leaf.unacknowledged === 0)
  leaf.kill()
  leaf.start()
  await mesh.until(() => leaf.isServing)
  const atLeaf = await leaf.subscribe('+')
  await stream(mesh, leaf, 'up', numbered(50, 50))
  await stream(mesh, hub, 'down', ['a', 'b'])
  await mesh.advance(5 * minute)
  expect(messagesOn(leaf, 'up')).toBe(100)
  await mesh.heal()
  expect(atHub.payloads.toSorted((a, b) => a - b)).toEqual(numbered(100))
  expect(atLeaf.payloads).toEqual([...numbered(50, 50), 'a', 'b'])
  expect(leaf.disk.runs()).toEqual([])
})

test('a leaf whose wildcard is older than its lease still serves it when cut off', async () => {
  const { mesh, leaf } = await withLeaf()
  const subscriber = await leaf.subscribe('#')
  await mesh.advance(2 * minute + 5 * second)
  mesh.partition([leaf])
  await leaf.publish('a', 'open')
  await mesh.until(() => subscriber.payloads.length === 1, 3 * second)
})

test('a leaf changes to other nodes when its own fail', async () => {
  const { mesh, leaf } = await withLeaf()
  const subscriber = await leaf.subscribe('a')
  for (const name of numbered(4)) {
    mesh.nodes.find(({ id }) => id === leaf.neighbours[0]).kill()
    await leaf.publish('a', name)
    await mesh.rest()
  }
  expect([subscriber.payloads, leaf.counters.acknowledgedAlone]).toEqual([numbered(4), 0])
})

test('a backlog drains at its pace, and live traffic goes ahead of it', async () => {
  const { mesh, leaf, hub } = await withLeaf({ repairBytesPerSecond: 200 * kibibyte })
  const live = await hub.subscribe('live')
  mesh.partition([leaf])
  await stream(mesh, leaf, 'backlog', Array(200).fill('x'.repeat(10 * kibibyte)))
  await mesh.until(() => leaf.unacknowledged === 0)
  mesh.reconnect()
  const [primary] = mesh.closestTo('backlog')
  await mesh.until(() => messagesOn(primary, 'backlog') > 0)
  const startMs = mesh.nowMs
  await leaf.publish('live', 'now')
  await mesh.until(() => live.payloads.length === 1, second)
  expect(messagesOn(primary, 'backlog')).toBeLessThan(100)
  await mesh.until(() => messagesOn(primary, 'backlog') === 200)
  expect((mesh.nowMs - startMs) / second).toSatisfy((seconds) => seconds > 8 && seconds < 12)
})

test('a leaf that may let go of nothing still offers all of its many topics', async () => {
  const mesh = await staticMesh({ nodes: 1 })
  const [hub, leaf] = [mesh.nodes[0], mesh.join({ leaf: true })]
  await mesh.settle()
  mesh.partition([leaf])
  await mesh.until(() => leaf.neighbours.length === 0)
  for (const name of numbered(1200)) leaf.send(`meter/${name}`, 'reading')
  await mesh.until(() => leaf.unacknowledged === 0)
  mesh.reconnect()
  await mesh.until(() => hub.counters.repaired >= 1200)
  expect(await hub.history('#')).toHaveLength(1200)
})
