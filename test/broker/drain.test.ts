import { expect, test } from 'vitest'
import { LimitError } from '../../overlay/errors.js'
import { kibibyte, second } from '../../overlay/runtime.js'
import { simulatedMesh } from '../../sims/index.js'
import { numbered, staticMesh, stream } from './stories.js'

test('every node is drained, stopped and restarted under traffic, and no message is ever on fewer than two disks', async () => {
  const mesh = await simulatedMesh({ nodes: 7 })
  const { publications, timeline } = mesh.world
  const isUp = (id) => mesh.nodes.find((node) => node.id === id).isUp
  let [fewest, isRunning] = [Infinity, true]
  const step = () => {
    mesh.random.pick(mesh.nodes).send(`meter/${mesh.random.below(30)}`, 'reading')
    for (const { acknowledgedMs, heldSinceMs } of publications) {
      if (acknowledgedMs !== undefined) fewest = Math.min(fewest, [...heldSinceMs.keys()].filter(isUp).length)
    }
    if (isRunning) timeline.at(mesh.nowMs + 10, step)
  }
  step()
  for (const node of mesh.nodes) {
    await mesh.advance(second)
    await node.drain()
    expect([node.disk.runs(), [...node.disk.delegations]]).toEqual([[], []])
    await node.stop()
    node.start()
    await mesh.settle()
  }
  isRunning = false
  await mesh.rest()
  expect(fewest).toBe(2)
})

test('a drained node goes on serving its clients, shows in the status, and can take its cell back', async () => {
  const mesh = await staticMesh({ nodes: 8 })
  const [, drained, other] = mesh.nodes
  const subscribers = [await drained.subscribe('#'), await drained.subscribe('a')]
  await drained.drain()
  await mesh.settle()
  const { nodes, converged } = await other.status()
  expect(converged).toBe(true)
  expect(nodes.filter((node) => node.drained)).toMatchObject([{ id: drained.id, neighbours: [], topics: 0 }])
  await drained.publish('a', '0')
  mesh.nodes.find(({ id }) => id === drained.neighbours[0]).kill()
  await mesh.settle()
  await drained.publish('a', '1')
  expect(await drained.history('a')).toEqual(numbered(2))
  await drained.undrain()
  await mesh.rest()
  expect((await drained.status()).nodes.find(({ id }) => id === drained.id).neighbours).not.toEqual([])
  for (const { payloads } of subscribers) expect(payloads).toEqual(numbered(2))
})

test.each([
  ['leaf', true],
  ['node', false],
])('a new %s finds the mesh through a drained node, before it serves anyone', async (_, leaf) => {
  const mesh = await staticMesh({ nodes: 8 })
  await mesh.nodes[0].publish('a', 'earlier')
  for (const through of [...mesh.nodes]) {
    await through.drain()
    await mesh.settle()
    const newcomer = mesh.join({ through, leaf })
    await mesh.until(() => newcomer.isServing)
    expect(await newcomer.history('a')).toEqual(['earlier'])
    await through.undrain()
    await mesh.settle()
  }
})

test('a drain that would leave too few nodes for two copies is refused', async () => {
  const mesh = await staticMesh({ nodes: 3 })
  await mesh.nodes[0].drain()
  await expect(mesh.nodes[1].drain()).rejects.toThrow(/needs 2 other nodes/)
})

/** Publishes until a hundred in a row are refused, and returns those that were taken. */
async function fill(mesh, gateway) {
  const taken = []
  for (let refusals = 0, count = 0; refusals < 100; count++) {
    try {
      gateway.send(`meter/${count % 60}`, String(count).padEnd(kibibyte))
      taken.push(String(count))
      refusals = 0
    } catch (error) {
      expect(error).toBeInstanceOf(LimitError)
      expect(error.message).toMatch(/are full/)
      refusals++
    }
    await mesh.advance(100)
  }
  return taken
}

test('a mesh fills evenly before it refuses, keeps what it acknowledged, and takes more once it has grown', async () => {
  const nodeBytes = 400 * kibibyte
  const mesh = await simulatedMesh({ nodes: 5, settings: { nodeBytes } })
  const [gateway] = mesh.nodes
  const taken = await fill(mesh, gateway)
  await mesh.rest()
  // No node has room left for what it must take on after a failure.
  for (const { load } of (await gateway.status()).nodes) expect(load.l3 / nodeBytes).toBeGreaterThan(0.9)
  expect((await mesh.history('#')).map((text) => text.trim()).sort()).toEqual(taken.sort())
  expect(gateway.counters.refused).toBeGreaterThan(0)

  for (let count = 0; count < 3; count++) mesh.join()
  await mesh.advance(60 * second)
  for (const name of numbered(60)) await stream(mesh, gateway, `meter/${name}`, ['more'])
  await mesh.rest()
})

test('two drains at once do not leave a single node with all the topics', async () => {
  const mesh = await staticMesh({ nodes: 3 })
  await mesh.nodes[2].publish('feeder/7', 'open')
  let outcomes
  void Promise.allSettled(mesh.nodes.slice(0, 2).map((node) => node.broker.drain())).then((all) => (outcomes = all))
  await mesh.until(() => outcomes !== undefined)
  expect(outcomes.map(({ reason }) => reason?.message)).toContainEqual(expect.stringContaining('needs 2 other nodes'))
  expect(mesh.nodes.filter(({ hasCell }) => hasCell).length).toBeGreaterThanOrEqual(2)
})

test('a topic stays refused when its full secondary becomes its primary', async () => {
  const mesh = await staticMesh({ nodes: 2 })
  const [primary, secondary] = mesh.closestTo('feeder/7')
  secondary.configure({ nodeBytes: 100 * kibibyte })
  const gateway = mesh.join({ leaf: true })
  await mesh.settle()
  const send = () => gateway.send('feeder/7', 'x'.repeat(kibibyte))
  while (gateway.counters.refused === 0) await mesh.advance(100).then(send).catch(String)
  await primary.move('feeder/7', secondary)
  await mesh.advance(10 * second)
  expect(send).toThrow(/are full/)
})
