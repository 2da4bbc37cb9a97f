import { entry } from '../../overlay/collections.js'
import type { NodeId } from '../../overlay/member.js'

interface Located {
  readonly id: NodeId
  readonly hasCell: boolean
}

/** Who cannot reach whom: the sides of a partition, and single pairs. */
export class Cuts {
  sides = new Map<NodeId, number>()
  /** Packets still pass from a lower side to a higher one. No connection can live on that, but each side sees it differently. */
  isOneWay = false
  pairs: (readonly [NodeId, NodeId])[] = []

  readonly isCut = (from: NodeId, to: NodeId): boolean => {
    if (this.sides.size + this.pairs.length === 0) return false
    const step = (this.sides.get(to) ?? 0) - (this.sides.get(from) ?? 0)
    return (
      step < 0 || (step > 0 && !this.isOneWay) || this.pairs.some((pair) => pair.includes(from) && pair.includes(to))
    )
  }

  /** The groups that must each work as one mesh. Nodes without a cell cannot serve each other. */
  islands<Node extends Located>(nodes: readonly Node[]): Node[][] {
    const sides = new Map<number, Node[]>()
    for (const node of nodes) entry(sides, this.sides.get(node.id) ?? 0, () => []).push(node)
    return [...sides.values()].flatMap((side) =>
      side.some(({ hasCell }) => hasCell) ? [side] : side.map((node) => [node]),
    )
  }

  /** Whether every pair that is cut within the island has a third node to relay for it. */
  canRelay(island: readonly Located[]): boolean {
    return this.pairs.every((pair) => {
      const others = island.filter(({ id }) => !pair.includes(id))
      return others.length > island.length - 2 || others.some(({ hasCell }) => hasCell)
    })
  }
}
