import type { NodeId } from '../../overlay/member.js'
import { second } from '../../overlay/runtime.js'
import { type OverloadRecord, recoveryMs } from '../checkers/overload-ends.js'
import type { SimulatedMesh } from './mesh.js'
import { readingTopicOf } from './meters.js'
import { fillWithTopics, measureRest } from './rest.js'

const stepMs = 20
/** The offer is raised this often. */
const roundMs = 2 * second
const firstPerSecond = 20
/** The mesh is overloaded from the first round in which it acknowledges less than this share of the offer. */
const keptUpShare = 0.75
/** A mesh that carries this much has no limit to speak of. */
const mostPerSecond = 100_000
const restMs = 30 * second
/** Normal is a mesh that holds something. The other topics are new under the load. */
const earlierTopics = 200

export interface Overload {
  readonly topics: number
  readonly payloadBytes: number
  /** Counted from when the mesh first falls behind. */
  readonly durationMs: number
}

export interface OverloadOutcome extends OverloadRecord {
  /** Messages, while the mesh was overloaded. */
  readonly offered: number
  readonly acknowledged: number
}

/**
 * Offers a mesh twice the most that it has carried, at all its gateways, with one wildcard subscriber reading along. A reading that
 * a gateway has no room for is not offered again. The mesh must have a CPU budget or links with a rate.
 */
export async function overload(mesh: SimulatedMesh, load: Overload): Promise<OverloadOutcome> {
  const { network, publications } = mesh.world
  await fillWithTopics(mesh, Math.min(load.topics, earlierTopics))
  const reader = await mesh.random.pick(mesh.nodes).subscribe('meter/#')
  const before = await measureRest(mesh, restMs)

  const neighbours = new Map(mesh.nodes.map((node) => [node.id, node.neighbours]))
  const lostLinks: { node: NodeId; peer: NodeId; atMs: number }[] = []
  network.hungUp = (node, peer) => {
    if (neighbours.get(node)?.includes(peer)) lostLinks.push({ node, peer, atMs: mesh.nowMs })
  }
  const earlier = publications.length
  const totals = await offerTooMuch(mesh, load)

  await mesh.advance(recoveryMs)
  const backlog = {
    unacknowledged: mesh.nodes.reduce((sum, node) => sum + node.unacknowledged, 0),
    undelivered: publications.length - earlier - reader.messages.length,
    queuedBytes: [...network.hosts.values()].reduce((sum, host) => sum + host.queuedBytes, 0),
  }
  return { ...totals, lostLinks, backlog, before, after: await mesh.measure(restMs) }
}

async function offerTooMuch(
  mesh: SimulatedMesh,
  { topics, payloadBytes, durationMs }: Overload,
): Promise<{ offered: number; acknowledged: number }> {
  const acknowledgedSoFar = (): number => mesh.nodes.reduce((sum, { counters }) => sum + counters.acknowledged, 0)
  const payload = new Uint8Array(payloadBytes)
  const totals = { offered: 0, acknowledged: 0 }
  let offer = (firstPerSecond * roundMs) / second
  for (let sent = 0, endMs = Infinity; mesh.nowMs < endMs;) {
    if (offer > (mostPerSecond * roundMs) / second) throw new RangeError('The mesh carries all that it is offered.')
    const [first, earlier] = [sent, acknowledgedSoFar()]
    for (let elapsedMs = stepMs; elapsedMs <= roundMs; elapsedMs += stepMs) {
      for (; sent < first + (offer * elapsedMs) / roundMs; sent++) {
        const meter = sent % topics
        mesh.nodes[meter % mesh.nodes.length]?.send(readingTopicOf(meter), payload)
      }
      await mesh.advance(stepMs)
    }
    const carried = acknowledgedSoFar() - earlier
    if (endMs < Infinity) {
      totals.offered += offer
      totals.acknowledged += carried
    } else if (carried < keptUpShare * offer) endMs = mesh.nowMs + durationMs
    offer = Math.max(offer, 2 * carried)
  }
  return totals
}
