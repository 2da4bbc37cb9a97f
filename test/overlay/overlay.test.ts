import fc from 'fast-check'
import { expect, test } from 'vitest'
import { minute, second } from '../../overlay/runtime.js'
import { simulatedMesh } from '../../sims/index.js'
import { expectOverlayToBeRight, expectOverlayToSurviveChurn, ranked } from './brute-force.js'
import { layouts } from './layouts.js'

test.each(Object.entries(layouts))('the overlay equals brute force through churn: %s', async (_, layout) => {
  await fc.assert(
    fc.asyncProperty(layout, fc.nat(), async (points, seed) => {
      await expectOverlayToSurviveChurn(await simulatedMesh({ nodes: points, seed }), seed, points.slice(0, 3))
    }),
    { seed: 1, numRuns: 3, endOnFailure: true },
  )
})

test.each([1, 2, 3])('a mesh of %i knows all its nodes', async (nodes) => {
  const mesh = await simulatedMesh({ nodes })
  await expectOverlayToBeRight(mesh)
  const { primary, secondary, tertiary } = await mesh.nodes[0].locate('feeder/7')
  expect([primary, secondary, tertiary].filter(Boolean)).toEqual(mesh.closestTo('feeder/7').map(({ id }) => id))
})

test('a hundred nodes join at once, all through the founder', async () => {
  const mesh = await simulatedMesh({ nodes: 1 })
  for (let count = 0; count < 100; count++) mesh.join()
  await expectOverlayToBeRight(mesh)
})

test('two triangulations that cover the same area merge into one', async () => {
  const mesh = await simulatedMesh({ nodes: 40 })
  mesh.partition(mesh.nodes.filter((_, index) => index % 2 === 0))
  await mesh.advance(minute)
  expect(mesh.isConverged).toBe(true)
  mesh.reconnect()
  await expectOverlayToBeRight(mesh)
})

test('islands still find each other after an hour', async () => {
  const mesh = await simulatedMesh({ nodes: 3 })
  mesh.partition()
  await mesh.advance(60 * minute)
  await mesh.heal()
  expect((await mesh.nodes[0].status()).nodes).toHaveLength(3)
})

test('a paused node is dropped, and comes back by itself', async () => {
  const mesh = await simulatedMesh({ nodes: 10 })
  const [, sleeper] = mesh.nodes
  sleeper.pause()
  await mesh.until(() => mesh.nodes.every((node) => !node.neighbours.includes(sleeper.id)), 3.2 * second)
  sleeper.resume()
  await expectOverlayToBeRight(mesh)
})

test('a sustained flow earns a direct connection', async () => {
  const mesh = await simulatedMesh({ nodes: 150, settings: { strategy: 'none' } })
  const hops = []
  mesh.tap = (packet) => {
    if (packet.message.type === 'publish') hops.push(packet.route.hops)
    return packet
  }
  const farthest = ranked(mesh.nodes, mesh.closestTo('pmu/1')[0].at).at(-1)
  const gateway = mesh.nodes.find(({ id }) => id === farthest)
  await gateway.publish('pmu/1', 'first')
  expect(hops.at(-1)).toBeGreaterThan(1)
  for (let count = 0; count < 150; count++) await gateway.publish('pmu/1', 'more')
  expect(hops.at(-1)).toBe(1)
})
