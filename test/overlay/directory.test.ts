import { expect, test } from 'vitest'
import { squaredDistance } from '../../overlay/plane.js'
import { minute, second } from '../../overlay/runtime.js'
import { simulatedMesh } from '../../sims/index.js'
import { watch } from '../broker/stories.js'

const farthestFrom = (node, nodes) =>
  nodes.toSorted((a, b) => squaredDistance(node.at, b.at) - squaredDistance(node.at, a.at))[0]
const ofDirectory = (sent) => sent.filter(({ message }) => ['listMembers', 'members'].includes(message.type))

test.each([1, 2, 3])('two strangers that are cut off together form one island: seed %i', async (seed) => {
  const mesh = await simulatedMesh({ nodes: 40, seed })
  await mesh.advance(5 * second)
  const [first] = mesh.nodes
  const other = farthestFrom(first, mesh.nodes)
  mesh.partition([first, other])
  await mesh.until(() => first.neighbours.includes(other.id), 12 * second)
  const subscriber = await first.subscribe('feeder/7')
  await other.publish('feeder/7', 'open')
  await mesh.until(() => subscriber.payloads.length > 0, 12 * second)
  expect(subscriber.payloads).toEqual(['open'])
})

test('a leaf finds the one stranger that it can reach', async () => {
  const mesh = await simulatedMesh({ nodes: 40 })
  const leaf = mesh.join({ leaf: true })
  await mesh.advance(5 * second)
  const other = farthestFrom(leaf, mesh.nodes)
  mesh.partition([leaf, other])
  await mesh.advance(12 * second)
  expect(leaf.neighbours).toEqual([other.id])
})

test('a node that restarts is told of each member about once, and then the directory is silent', async () => {
  const mesh = await simulatedMesh({ nodes: 60 })
  await mesh.advance(10 * second)
  const [node] = mesh.nodes
  node.kill()
  await mesh.advance(10 * second)
  const sent = watch(mesh)
  node.start()
  await mesh.advance(15 * second)
  const told = ofDirectory(sent.splice(0)).flatMap(({ message }) => message.members ?? [])
  expect(told.length).toBeGreaterThan(45)
  expect(told.length).toBeLessThan(90)
  await mesh.advance(minute)
  expect(ofDirectory(sent)).toEqual([])
})
