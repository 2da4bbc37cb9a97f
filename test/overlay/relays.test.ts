import { describe, expect, test } from 'vitest'
import { minute, second } from '../../overlay/runtime.js'
import { numbered, rolesFor, staticMesh, stream, watch } from '../broker/stories.js'

const topic = 'feeder/7'
const relayedIn = (mesh) => mesh.nodes.reduce((sum, node) => sum + (node.isUp ? node.counters.relayedLinks : 0), 0)

async function withSeveredReplicas() {
  const mesh = await staticMesh({ nodes: 8 })
  const roles = rolesFor(mesh, topic)
  const mend = mesh.sever(roles.primary, roles.secondary)
  await mesh.until(() => relayedIn(mesh) === 2)
  await mesh.settle()
  return { mesh, mend, ...roles }
}

test('two replicas that cannot connect stay neighbours, and both get every message', async () => {
  const { mesh, primary, secondary, others } = await withSeveredReplicas()
  const subscriber = await others[0].subscribe(topic)
  await stream(mesh, others[1], topic, numbered(50))
  await mesh.advance(minute)
  await mesh.rest()
  expect(primary.neighbours).toContain(secondary.id)
  expect(subscriber.payloads).toEqual(numbered(50))
  expect(relayedIn(mesh)).toBe(2)
})

test('when the go-between fails, another takes over', async () => {
  const { mesh, others } = await withSeveredReplicas()
  const sent = watch(mesh)
  await others[0].publish(topic, 'open')
  const { to } = sent.find(({ tunnel, message }) => tunnel && message.type === 'replicate')
  mesh.nodes.find(({ id }) => id === to).cutPower()
  await mesh.advance(5 * second)
  await mesh.nodes.find(({ isUp }) => isUp).publish(topic, 'closed')
  await mesh.rest()
})

test('the link becomes direct again once it can', async () => {
  const { mesh, mend, others } = await withSeveredReplicas()
  mend()
  await mesh.advance(20 * second)
  const sent = watch(mesh)
  await others[0].publish(topic, 'open')
  await mesh.rest()
  expect(sent.filter(({ tunnel }) => tunnel)).toEqual([])
})

test.each([1, 2, 3, 4])(
  'a node that can connect to only one other is still in the triangulation, seed %i',
  async (seed) => {
    const mesh = await staticMesh({ nodes: 7, seed })
    const [node] = mesh.nodes
    for (const other of mesh.nodes) if (other !== node && other.id !== node.neighbours[0]) mesh.sever(node, other)
    await mesh.advance(20 * second)
    for (const name of numbered(20)) await node.publish(name, name)
    await mesh.rest()
  },
)

test('two nodes that cannot connect find each other through one that joins later', async () => {
  const mesh = await staticMesh({ nodes: 2 })
  const [a, b] = mesh.nodes
  mesh.sever(a, b)
  await mesh.advance(15_000)
  mesh.join({ through: a })
  await mesh.advance(12_000)
  expect(mesh.nodes.map(({ neighbours }) => neighbours.length)).toEqual([2, 2, 2])
})

describe('a leaf, which nobody can dial, and a neighbour that comes back', () => {
  async function afterOutage(stop, outageMs) {
    const mesh = await staticMesh({ nodes: 2 })
    const leaf = mesh.join({ leaf: true })
    await mesh.settle()
    const [returning, staying] = mesh.nodes
    returning[stop]()
    await mesh.advance(outageMs)
    returning.start()
    await mesh.advance(7 * second)
    return { mesh, leaf, returning, staying }
  }
  const outagesMs = [4100, 6600, 12_500, 16_700]

  test.each(outagesMs)('need no relay for dials that were refused during %i ms', async (outageMs) => {
    const { leaf, returning } = await afterOutage('kill', outageMs)
    expect([leaf.neighbours.includes(returning.id), leaf.counters.relayedLinks]).toEqual([true, 0])
  })

  test.each(outagesMs)('soon do without the other node, after a power cut of %i ms', async (outageMs) => {
    const { mesh, leaf, returning, staying } = await afterOutage('cutPower', outageMs)
    staying.kill()
    await mesh.until(() => !leaf.neighbours.includes(staying.id))
    expect(leaf.neighbours).toEqual([returning.id])
  })
})
