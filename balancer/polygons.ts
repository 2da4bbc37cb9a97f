import type { Coordinate, Lattice } from '../overlay/plane.js'

/** Convex and anticlockwise. Its corners need not lie on the lattice. */
export type Polygon = readonly Coordinate[]

export function outlineOf({ width, height }: Lattice): Polygon {
  const [right, top] = [width - 1, height - 1]
  return [
    { x: 0, y: 0 },
    { x: right, y: 0 },
    { x: right, y: top },
    { x: 0, y: top },
  ]
}

/** The part of `polygon` that is at least as close to `site` as to any of `rivals`. It may be empty. */
export function closerTo(polygon: Polygon, site: Coordinate, rivals: readonly Coordinate[]): Polygon {
  let part = polygon
  for (const rival of rivals) {
    if (rival !== site) part = clip(part, site, rival)
    if (part.length < 3) return []
  }
  return part
}

export function areaAndCentre(polygon: Polygon): { area: number; centre: Coordinate } {
  const [first = { x: 0, y: 0 }] = polygon
  let [area, x, y] = [0, 0, 0]
  let previous = first
  for (const corner of polygon) {
    const [ax, ay, bx, by] = [previous.x - first.x, previous.y - first.y, corner.x - first.x, corner.y - first.y]
    const triangle = (ax * by - ay * bx) / 2
    area += triangle
    x += (triangle * (ax + bx)) / 3
    y += (triangle * (ay + by)) / 3
    previous = corner
  }
  return { area, centre: area > 0 ? { x: first.x + x / area, y: first.y + y / area } : first }
}

function clip(polygon: Polygon, site: Coordinate, rival: Coordinate): Polygon {
  const [dx, dy] = [rival.x - site.x, rival.y - site.y]
  const [midX, midY] = [(site.x + rival.x) / 2, (site.y + rival.y) / 2]
  const beyond = ({ x, y }: Coordinate): number => (x - midX) * dx + (y - midY) * dy
  if (polygon.every((corner) => beyond(corner) <= 0)) return polygon
  const kept: Coordinate[] = []
  let from = polygon.at(-1) ?? site
  for (const to of polygon) {
    const [a, b] = [beyond(from), beyond(to)]
    if (a * b < 0)
      kept.push({ x: from.x + ((to.x - from.x) * a) / (a - b), y: from.y + ((to.y - from.y) * a) / (a - b) })
    if (b <= 0) kept.push(to)
    from = to
  }
  return kept
}
