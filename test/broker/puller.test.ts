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
