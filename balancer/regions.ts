import { isCloser, type Placed } from '../overlay/member.js'
import type { Coordinate, Lattice } from '../overlay/plane.js'
import { areaAndCentre, closerTo, outlineOf, type Polygon } from './polygons.js'

/** How many points are tried on the way from a sliver's centre to each of its corners. */
const stepsToCorner = 24

/** The coordinates that have the same three closest nodes. To the load model they are all alike. */
export interface Region<Node> {
  /** The primary first. Fewer than three only if the mesh has fewer. */
  readonly nodes: readonly Node[]
  /** A lattice point well inside. */
  readonly at: Coordinate
  readonly area: number
}

export function cellOf(lattice: Lattice, self: Placed, neighbours: readonly Placed[]): Polygon {
  return closerTo(
    outlineOf(lattice),
    self.at,
    neighbours.map(({ at }) => at),
  )
}

/**
 * Cuts a node's cell into regions: by the second node, which is a neighbour, and again by the third, which is a
 * neighbour of one of the two. `neighboursOf` may list more nodes than that, but no fewer.
 */
export function regionsOf<Node extends Placed>(
  lattice: Lattice,
  self: Node,
  neighboursOf: (node: Node) => readonly Node[],
): Region<Node>[] {
  const regions: Region<Node>[] = []
  const cut = (polygon: Polygon, nodes: readonly Node[]): void => {
    const rivals = [...new Set(nodes.slice(0, 2).flatMap(neighboursOf))].filter((node) => !nodes.includes(node))
    if (nodes.length < 3 && rivals.length > 0) {
      const sites = rivals.map(({ at }) => at)
      for (const next of rivals) {
        const part = closerTo(polygon, next.at, sites)
        if (part.length > 0) cut(part, [...nodes, next])
      }
      return
    }
    const { area, centre } = areaAndCentre(polygon)
    const at = latticePointIn(polygon, centre, (point) => areClosest(nodes, rivals, point))
    if (at !== undefined) regions.push({ nodes, at, area })
  }
  cut(cellOf(lattice, self, neighboursOf(self)), [self])
  return regions
}

/** The polygon was cut in floating point, so the overlay's own exact order has the last word. */
function areClosest(nodes: readonly Placed[], rivals: readonly Placed[], point: Coordinate): boolean {
  return nodes.every((node, rank) => {
    const next = nodes[rank + 1]
    return next === undefined ? rivals.every((rival) => isCloser(node, rival, point)) : isCloser(node, next, point)
  })
}

/** The centre, unless the region is a sliver that passes between the lattice points there. */
function latticePointIn(
  polygon: Polygon,
  centre: Coordinate,
  isInside: (point: Coordinate) => boolean,
): Coordinate | undefined {
  for (let step = 0; step < stepsToCorner; step++) {
    // The square root keeps the steps from falling into time with the lattice.
    const share = Math.sqrt(step / stepsToCorner)
    for (const { x, y } of polygon) {
      const point = {
        x: Math.round(centre.x + (x - centre.x) * share),
        y: Math.round(centre.y + (y - centre.y) * share),
      }
      if (isInside(point)) return point
    }
  }
  return undefined
}
