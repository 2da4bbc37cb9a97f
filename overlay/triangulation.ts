import { Delaunay } from 'd3-delaunay'
import { incircle } from 'robust-predicates'
import type { NodeId, Placed } from './member.js'
import { type Coordinate, sameCoordinate } from './plane.js'

/**
 * The Delaunay neighbours of `self` among `others`, in the order of their ids.
 *
 * Two nodes are neighbours if some circle through both has no node strictly inside. Nodes on one empty circle are
 * therefore all neighbours, as are the corners of a grid's square:
 *
 *     a───b
 *     │ ╳ │     Choosing one diagonal would let two nodes disagree, and would leave a
 *     c───d     greedy route to the centre stranded opposite the node that wins the tie.
 */
export function neighboursOf<Node extends Placed>(self: Placed, others: readonly Node[]): Node[] {
  // d3-delaunay rounds, so its ring is only a proposal: exact tests add what it missed and drop what it made up.
  const ring = proposedRing(self, others)
  const candidates = others.filter((other) => ring.includes(other) || shareEmptyCircle(self.at, other.at, ring))
  return candidates
    .filter((other) => shareEmptyCircle(self.at, other.at, candidates))
    .sort((a, b) => (a.id < b.id ? -1 : 1))
}

/** As `neighboursOf` all of `ring` and `newcomers`, where `ring` is such a result. It is `ring` itself if none gets in. */
export function neighboursWith<Node extends Placed>(
  self: Placed,
  ring: readonly Node[],
  newcomers: readonly Node[],
): readonly Node[] {
  const candidates = newcomers.filter((other) => !ring.includes(other) && shareEmptyCircle(self.at, other.at, ring))
  return candidates.length === 0 ? ring : neighboursOf(self, [...ring, ...candidates])
}

/** Every node's neighbours, for whoever knows all the nodes. Their coordinates must be distinct. */
export function triangulate<Node extends Placed>(nodes: readonly Node[]): Map<Node, readonly Node[]> {
  const delaunay = new Delaunay(Float64Array.from(nodes.flatMap(({ at }) => [at.x, at.y])))
  const proposed = nodes.map((_, index) => [...delaunay.neighbors(index)])
  const rings = new Map<Node, readonly Node[]>(
    nodes.map((node, index) => {
      const near = new Set(proposed[index]?.flatMap((other) => [other, ...(proposed[other] ?? [])]))
      near.delete(index)
      return [
        node,
        neighboursOf(
          node,
          [...near].flatMap((other) => nodes[other] ?? []),
        ),
      ]
    }),
  )
  if (isDelaunayGraph([...rings].map(([{ id, at }, ring]) => ({ id, at, neighbours: ring.map((other) => other.id) }))))
    return rings
  // d3-delaunay is far off where nodes stand nearly in a line or many on a circle, so each is tried against all.
  for (const [node, ring] of rings)
    rings.set(
      node,
      neighboursWith(
        node,
        ring,
        nodes.filter((other) => other !== node),
      ),
    )
  return rings
}

/**
 * Whether the nodes' own lists of neighbours form the Delaunay graph of them all. That holds if the graph is
 * connected and each node's list is right among the nodes within two hops of it.
 */
export function isDelaunayGraph(nodes: readonly (Placed & { readonly neighbours: readonly NodeId[] })[]): boolean {
  const byId = new Map(nodes.map((node) => [node.id, node]))
  const reached = new Set(nodes.slice(0, 1))
  for (const node of reached) {
    const near = new Set<Placed>()
    for (const id of node.neighbours) {
      const neighbour = byId.get(id)
      if (!neighbour?.neighbours.includes(node.id)) return false
      reached.add(neighbour)
      for (const nearId of [id, ...neighbour.neighbours]) near.add(byId.get(nearId) ?? neighbour)
    }
    near.delete(node)
    const expected = neighboursOf(node, [...near])
    if (expected.length !== node.neighbours.length || !expected.every(({ id }) => node.neighbours.includes(id))) {
      return false
    }
  }
  return reached.size === nodes.length
}

function proposedRing<Node extends Placed>(self: Placed, others: readonly Node[]): Node[] {
  if (others.length < 3) return [...others]
  const points = new Float64Array(2 * others.length + 2)
  others.forEach(({ at }, index) => {
    points[2 * index + 2] = at.x - self.at.x
    points[2 * index + 3] = at.y - self.at.y
  })
  return [...new Delaunay(points).neighbors(0)].flatMap((index) => others[index - 1] ?? [])
}

/** Of the circles through `a` and `b` that are empty on the left, the widest there is the narrowest on the right. */
function shareEmptyCircle(a: Coordinate, b: Coordinate, nodes: readonly Placed[]): boolean {
  if (sameCoordinate(a, b)) return true
  let left: Coordinate | undefined
  for (const { at } of nodes) {
    const side = sideOf(a, b, at)
    if (side === 0 && (at.x - a.x) * (at.x - b.x) + (at.y - a.y) * (at.y - b.y) < 0) return false
    if (side > 0 && (left === undefined || isInside(a, b, left, at))) left = at
  }
  const third = left
  return third === undefined || !nodes.some(({ at }) => sideOf(a, b, at) < 0 && isInside(a, b, third, at))
}

/** Positive if `point` lies left of the line from `a` to `b`. Exact on the lattice. */
function sideOf(a: Coordinate, b: Coordinate, point: Coordinate): number {
  return (b.x - a.x) * (point.y - a.y) - (b.y - a.y) * (point.x - a.x)
}

/** `a`, `b` and `c` run anticlockwise. */
function isInside(a: Coordinate, b: Coordinate, c: Coordinate, point: Coordinate): boolean {
  return incircle(a.x, a.y, b.x, b.y, c.x, c.y, point.x, point.y) > 0
}
