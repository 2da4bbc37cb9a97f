import fc from 'fast-check'
import { expect, test } from 'vitest'
import { areaOf, boxAround, freeCoordinate, homeOf, keyOf, latticeSide, project } from '../../overlay/plane.js'

const germany = areaOf({ south: 47, west: 5.5, north: 55, east: 15.5 })

// Both mappings are part of the stored format. The values were computed independently, with Python's hashlib and math.
test('the geographic hash is pinned', () => {
  const lattice = { width: latticeSide, height: 50_000_000 }
  expect(homeOf(lattice, 'feeder/7')).toEqual({ x: 22956058, y: 10534279 })
  expect(homeOf(lattice, 'Umspannwerk/Süd')).toEqual({ x: 25904207, y: 6869160 })
})

test('the projection is pinned', () => {
  expect(germany).toMatchObject({ width: 52791221, height: latticeSide })
  expect(project(germany, { latitude: 52.5, longitude: 13.4 })).toEqual({ x: 41705064, y: 46137343 })
})

test('a position outside the area is refused, with a hint at swapped numbers', () => {
  expect(() => project(germany, { latitude: 13.4, longitude: 52.5 })).toThrow(/outside.*latitude first/)
  expect(() => project(germany, { latitude: NaN, longitude: 9 })).toThrow(/latitude lies between/)
})

test('an area must have an extent', () => {
  expect(() => areaOf({ south: 55, west: 5, north: 47, east: 15 })).toThrow(/south/)
  expect(() => areaOf({ south: 47, west: 5, north: 55, east: 5 })).toThrow(/must differ/)
})

test('sites on both sides of the 180th meridian get a narrow box', () => {
  const box = boxAround([178.4, -179.9, 177.4].map((longitude) => ({ latitude: -17, longitude })))
  expect(box.west).toBeCloseTo(177.346)
  expect(box.east).toBeCloseTo(-179.846)
})

test('every position lands on the lattice of the box around it', () => {
  const degrees = (limit) => fc.integer({ min: -limit * 1e5, max: limit * 1e5 }).map((value) => value / 1e5)
  const position = fc.record({ latitude: degrees(90), longitude: degrees(180) })
  fc.assert(
    fc.property(fc.array(position, { minLength: 1 }), (positions) => {
      const area = areaOf(boxAround(positions))
      const points = positions.map((each) => project(area, each))
      expect(points.filter(({ x, y }) => !(x >= 0 && x < area.width && y >= 0 && y < area.height))).toEqual([])
    }),
    { seed: 1, numRuns: 1000 },
  )
})

test('nodes at one site get distinct points next to it, also in a corner', () => {
  const taken = new Set<number>()
  for (let node = 0; node < 25; node++) {
    const point = freeCoordinate(germany, { x: 0, y: 0 }, taken)
    expect([point.x, point.y].every((value) => value >= 0 && value < 5)).toBe(true)
    taken.add(keyOf(point))
  }
  expect(taken.size).toBe(25)
})
