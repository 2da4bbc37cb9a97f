import { type MeshOptions, type SimulatedMesh, simulatedMesh, type SimulatedNode } from '../../sims/index.js'

/** A mesh whose topics stay where they are put, so that a story can name their nodes beforehand. */
export function staticMesh(options: MeshOptions): Promise<SimulatedMesh> {
  return simulatedMesh({ ...options, settings: { strategy: 'none', ...options.settings } })
}

export const numbered = (count: number, from = 0) => Array.from({ length: count }, (_, index) => String(from + index))

/** The topic's closest three, and the other nodes. */
export function rolesFor(mesh: SimulatedMesh, topic: string) {
  const [primary, secondary, tertiary] = mesh.closestTo(topic)
  const others = mesh.nodes.filter((node) => node.isUp && ![primary, secondary, tertiary].includes(node))
  return { primary, secondary, tertiary, others }
}

export function holdersOf(mesh: SimulatedMesh, topic: string): string[] {
  return mesh.nodes.filter((node) => node.isUp && messagesOn(node, topic) > 0).map(({ id }) => id)
}

export function messagesOn(node: SimulatedNode, topic: string): number {
  return node.disk.runs().reduce((count, { run }) => count + (run.topic === topic ? run.count : 0), 0)
}

/** Publishes one payload every 10 ms, without waiting for acknowledgements. */
export async function stream(mesh: SimulatedMesh, node: SimulatedNode, topic: string, payloads): Promise<void> {
  for (const payload of payloads) {
    await mesh.until(() => node.send(topic, payload))
    await mesh.advance(10)
  }
}

export const meters = (count: number, from = 0) => numbered(count, from).map((number) => `meter/${number}`)

/** Publishes one reading on each topic, always at the same gateway while that is up, and waits for the acknowledgements. */
export async function readMeters(mesh: SimulatedMesh, topics: string[], payload = 'x'): Promise<void> {
  const gateways = mesh.nodes.filter(({ isUp }) => isUp)
  for (const [index, topic] of topics.entries())
    await mesh.until(() => gateways[index % gateways.length].send(topic, payload))
  await mesh.whenAcknowledged()
}

/** Every packet that is sent from now on. */
export function watch(mesh: SimulatedMesh) {
  const sent = []
  mesh.tap = (packet, from, to) => {
    sent.push({ ...packet, from, to })
    return packet
  }
  return sent
}

/** Loses the packets that `isLost` picks. The link stays up. */
export function lose(mesh: SimulatedMesh, isLost): void {
  mesh.tap = (packet) => (isLost(packet.message) ? { message: { type: 'census' } } : packet)
}
