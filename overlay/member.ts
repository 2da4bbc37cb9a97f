import { type Coordinate, squaredDistance } from './plane.js'

export type NodeId = string

export interface Placed {
  readonly id: NodeId
  readonly at: Coordinate
}

/** What one node needs to know of another. */
export interface Member extends Placed {
  readonly name: string
  /** Where to dial it. Only the transport reads these. */
  readonly addresses: readonly string[]
  /** A leaf only dials out, and never owns a cell. */
  readonly leaf?: boolean
  /** The authority's word for all but the addresses. A node that was only sighted or remembered may lack it. */
  readonly certificate?: Uint8Array
}

/** The order on which all nodes agree: by distance from `target`, then by id. */
export function isCloser(a: Placed, b: Placed, target: Coordinate): boolean {
  const lead = squaredDistance(b.at, target) - squaredDistance(a.at, target)
  return lead > 0 || (lead === 0 && a.id < b.id)
}

/** The `count` nodes closest to `target`, the closest first. */
export function closest<Node extends Placed>(nodes: Iterable<Node>, target: Coordinate, count: number): Node[] {
  const best: Node[] = []
  for (const node of nodes) {
    const farthest = best[count - 1]
    if (farthest !== undefined && !isCloser(node, farthest, target)) continue
    const rank = best.findIndex((other) => isCloser(node, other, target))
    best.splice(rank < 0 ? best.length : rank, 0, node)
    if (best.length > count) best.pop()
  }
  return best
}

export function idsOf(nodes: readonly Placed[]): NodeId[] {
  return nodes.map(({ id }) => id)
}
