import { sha256 } from '@noble/hashes/sha2.js'
import { InputError } from './errors.js'

/** A point of the mesh's lattice: whole numbers, x to the east and y to the north. */
export interface Coordinate {
  readonly x: number
  readonly y: number
}

/** A place on Earth, in degrees. */
export interface Position {
  readonly latitude: number
  readonly longitude: number
}

/** In degrees. A box whose `west` is greater than its `east` crosses the 180th meridian. */
export interface Box {
  readonly south: number
  readonly west: number
  readonly north: number
  readonly east: number
}

/** Coordinates run from 0 to `width - 1` and from 0 to `height - 1`. */
export interface Lattice {
  readonly width: number
  readonly height: number
}

/** The part of the world that a mesh covers. Its lattice is computed once and stored, as cosines differ by platform. */
export interface Area extends Box, Lattice {}

/** The longer side of every area. Squared distances stay below 2^53, and the equator still gets a point every 0.6 m. */
export const latticeSide = 2 ** 26

export function areaOf(box: Box): Area {
  const { south, west, north, east } = box
  checkPosition({ latitude: south, longitude: west })
  checkPosition({ latitude: north, longitude: east })
  if (south >= north) throw new InputError(`The area's south (${south}) must be less than its north (${north}).`)
  if (degreesEast(west, east) === 0) throw new InputError(`The area's west and east must differ, but both are ${west}.`)
  const across = degreesEast(west, east) * Math.cos((((south + north) / 2) * Math.PI) / 180)
  const scale = latticeSide / Math.max(across, north - south)
  const points = (degrees: number): number => Math.max(1024, Math.round(degrees * scale))
  return { south, west, north, east, width: points(across), height: points(north - south) }
}

/** The smallest box that holds the positions, with a margin so that a row or a single site still has an area. */
export function boxAround(positions: readonly Position[]): Box {
  const latitudes = positions.map(({ latitude }) => latitude).sort((a, b) => a - b)
  const longitudes = positions.map(({ longitude }) => longitude).sort((a, b) => a - b)
  const [south, north] = [latitudes[0], latitudes.at(-1)]
  let [west, east] = [longitudes[0], longitudes.at(-1)]
  if (south === undefined || north === undefined || west === undefined || east === undefined) {
    throw new InputError('An area needs at least one position.')
  }
  // The box leaves out the widest gap in longitude, which need not be the one at the 180th meridian.
  let previous = west
  for (const longitude of longitudes) {
    if (longitude - previous > 360 - degreesEast(west, east)) [west, east] = [longitude, previous]
    previous = longitude
  }
  const margin = Math.max(0.01, 0.02 * Math.max(north - south, degreesEast(west, east)))
  return {
    south: Math.max(-90, south - margin),
    west: Math.max(-180, west - margin),
    north: Math.min(90, north + margin),
    east: Math.min(180, east + margin),
  }
}

/** Equirectangular, true to scale at the area's middle latitude. Part of the stored format. */
export function project(area: Area, position: Position): Coordinate {
  checkPosition(position)
  const across = degreesEast(area.west, position.longitude) / degreesEast(area.west, area.east)
  const up = (position.latitude - area.south) / (area.north - area.south)
  if (across > 1 || up < 0 || up > 1) {
    throw new InputError(
      `The position ${position.latitude},${position.longitude} lies outside the mesh's area, which spans latitudes ` +
        `${area.south} to ${area.north} and longitudes ${area.west} to ${area.east}. Give the latitude first.`,
    )
  }
  return { x: Math.round(across * (area.width - 1)), y: Math.round(up * (area.height - 1)) }
}

const utf8 = new TextEncoder()

/** The geographic hash: the first two 64-bit words of SHA-256, scaled to the lattice. Part of the stored format. */
export function homeOf(lattice: Lattice, topic: string): Coordinate {
  const digest = new DataView(sha256(utf8.encode(topic)).buffer)
  const scaled = (offset: number, size: number): number => Number((digest.getBigUint64(offset) * BigInt(size)) >> 64n)
  return { x: scaled(0, lattice.width), y: scaled(8, lattice.height) }
}

/** Exact for any two lattice points. */
export function squaredDistance(a: Coordinate, b: Coordinate): number {
  const dx = a.x - b.x
  const dy = a.y - b.y
  return dx * dx + dy * dy
}

export function sameCoordinate(a: Coordinate, b: Coordinate): boolean {
  return a.x === b.x && a.y === b.y
}

/** One number for each lattice point, for sets and maps. */
export function keyOf({ x, y }: Coordinate): number {
  return x * latticeSide + y
}

/**
 * `wanted`, or the first free point on the square rings around it. A node's coordinate is also its address in the
 * overlay, so nodes that share a site must not share a point. `taken` holds keys from {@link keyOf}.
 */
export function freeCoordinate(lattice: Lattice, wanted: Coordinate, taken: ReadonlySet<number>): Coordinate {
  for (let ring = 0; ; ring++) {
    for (let dy = -ring; dy <= ring; dy++) {
      for (let dx = -ring; dx <= ring; dx += Math.abs(dy) === ring ? 1 : 2 * ring) {
        const point = { x: wanted.x + dx, y: wanted.y + dy }
        const inside = point.x >= 0 && point.x < lattice.width && point.y >= 0 && point.y < lattice.height
        if (inside && !taken.has(keyOf(point))) return point
      }
    }
  }
}

function degreesEast(from: number, to: number): number {
  return to >= from ? to - from : to - from + 360
}

function checkPosition({ latitude, longitude }: Position): void {
  if (!(Math.abs(latitude) <= 90)) throw new InputError(`A latitude lies between -90 and 90, but this is ${latitude}.`)
  if (!(Math.abs(longitude) <= 180)) {
    throw new InputError(`A longitude lies between -180 and 180, but this is ${longitude}.`)
  }
}

/** Each once, in the order of its first mention. */
export function distinct(coordinates: readonly Coordinate[]): Coordinate[] {
  const byKey = new Map<number, Coordinate>()
  for (const at of coordinates) byKey.set(keyOf(at), at)
  return [...byKey.values()]
}
