import { expect } from 'vitest'
import { second } from '../../overlay/runtime.js'
import { staticMesh } from '../broker/stories.js'
import { longTest } from '../support/form.js'

longTest.each([
  ['no cluster', () => ({})],
  ['40 clusters', (index) => ({ cluster: `site-${index % 40}` })],
])('a topic with 1,000 subscribing gateways in %s makes no node send more than 16 copies', async (name, settingsOf) => {
  const mesh = await staticMesh({ nodes: 1000, settingsOf })
  const most = []
  for (const topic of ['pmu/0', 'pmu/1', 'pmu/2']) {
    const subscribers = mesh.nodes.map((node) => node.listen(topic))
    await mesh.until(() => subscribers.every(({ hasStarted }) => hasStarted))
    const copies = new Map()
    mesh.tap = (packet, from) => {
      if (['push', 'pulled'].includes(packet.message.type)) copies.set(from, (copies.get(from) ?? 0) + 1)
      return packet
    }
    await mesh.nodes[0].publish(topic, 'open')
    await mesh.advance(second)
    expect(subscribers.filter(({ payloads }) => payloads.length === 1)).toHaveLength(1000)
    most.push(Math.max(...copies.values()))
  }
  console.log(`With ${name}, the busiest node sent ${most.join(', ')} copies.`)
  expect(Math.max(...most)).toBeLessThanOrEqual(16)
})
