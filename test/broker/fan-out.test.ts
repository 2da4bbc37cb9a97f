import fc from 'fast-check'
import { expect, test } from 'vitest'
import { keyOf, latticeSide } from '../../overlay/plane.js'
import { second } from '../../overlay/runtime.js'
import { edgesOf, inTreeOrder, mostChildren } from '../../src/broker/fan-out/tree.js'
import { numbered, rolesFor, staticMesh, stream, watch } from './stories.js'

const topic = 'pmu/7'
const number = fc.nat(latticeSide - 1)
const recipient = fc.record({ at: fc.record({ x: number, y: number }), cluster: fc.nat(20) })
const recipients = fc.uniqueArray(recipient, {
  selector: ({ at }) => keyOf(at),
  minLength: 1,
  maxLength: 300,
  size: 'max',
})

test('a tree reaches each gateway once, enters each cluster once, and bounds the children', () => {
  fc.assert(
    fc.property(recipients, ([root, ...others]) => {
      const edges = Array.from(edgesOf(root, inTreeOrder(others)), ([from, [to]]) => ({ from, to }))
      const entered = edges.filter(({ from, to }) => from.cluster !== to.cluster).map(({ to }) => to.cluster)
      expect([edges.length, new Set(edges.map(({ to }) => to)).size]).toEqual([others.length, others.length])
      expect(new Set([root.cluster, ...entered]).size).toBe(entered.length + 1)
      expect(
        Math.max(...[root, ...others].map((node) => edges.filter(({ from }) => from === node).length)),
      ).toBeLessThanOrEqual(mostChildren)
    }),
    { seed: 1, numRuns: 50 },
  )
})

async function clustered() {
  const mesh = await staticMesh({ nodes: 24, settingsOf: (index) => ({ cluster: `site-${index % 4}` }) })
  const subscribers = await Promise.all(mesh.nodes.map((node) => node.subscribe(topic)))
  return { mesh, subscribers, ...rolesFor(mesh, topic) }
}

test('a sustained stream enters each cluster once, and its subscribers are summed up the tree', async () => {
  const { mesh, primary } = await clustered()
  await stream(mesh, primary, topic, numbered(500))
  const sent = watch(mesh)
  await primary.publish(topic, 'open')
  await mesh.advance(100)
  const clusterOf = (id) => mesh.nodes.find((node) => node.id === id).settings.cluster
  const pushes = sent.filter(({ message }) => message.type === 'push' && message.copy.run.first === 501)
  expect([pushes.length, pushes.filter(({ from, to }) => clusterOf(from) !== clusterOf(to)).length]).toEqual([23, 3])
  const { delivery } = await primary.locate(topic)
  expect(delivery).toMatchObject({ gateways: 24, subscribers: 24 })
  expect(delivery.tree.filter(({ subscribers }) => subscribers === 6)).toHaveLength(3)
  expect(delivery.bytesPerSecond).toBeGreaterThan(4000)
})

test('when a relay has gone, another node passes its branch on, and nobody has to pull', async () => {
  const { mesh, subscribers, primary, secondary } = await clustered()
  const { tree } = (await primary.locate(topic)).delivery
  const relay = mesh.nodes.find(
    (node) => node !== secondary && tree.some(({ to, subscribers }) => subscribers === 6 && to[0] === node.at.x),
  )
  relay.kill()
  await mesh.settle()
  await primary.publish(topic, 'open')
  await mesh.advance(second)
  expect(subscribers.filter(({ payloads }) => payloads.length === 1)).toHaveLength(23)
  expect(mesh.nodes.filter((node) => node.isUp && node.counters.pulled > 0)).toEqual([])
})
