import fc from 'fast-check'
import { latticeSide } from '../../overlay/plane.js'

const anywhere = fc.noBias(fc.integer({ min: 0, max: latticeSide - 1 }))
const small = (max) => fc.noBias(fc.integer({ min: 0, max }))
const several = (point) => fc.array(point, { minLength: 1, maxLength: 30, size: 'max' })
const step = 2 ** 20

/** The twenty lattice points at distance 25 from the origin. */
const onCircle = Array.from({ length: 51 * 51 }, (_, index) => [(index % 51) - 25, Math.floor(index / 51) - 25]).filter(
  ([x, y]) => x * x + y * y === 625,
)

/** The ways in which real sites stand. Most of these repeat positions. */
export const layouts = {
  random: several(fc.record({ x: anywhere, y: anywhere })),
  row: several(small(60).map((place) => ({ x: place * step, y: 30 * step }))),
  diagonal: several(small(20).map((place) => ({ x: 3 * place * step, y: 2 * place * step }))),
  'nearly a row': several(fc.record({ x: anywhere, y: small(1) })),
  grid: several(fc.record({ x: small(5), y: small(5) }).map(({ x, y }) => ({ x: x * 10 * step, y: y * 10 * step }))),
  circle: several(fc.constantFrom(...onCircle).map(([x, y]) => ({ x: (30 + x) * step, y: (30 + y) * step }))),
  'three sites': several(fc.constantFrom({ x: 5, y: 5 }, { x: 40 * step, y: 9 }, { x: 20 * step, y: 50 * step })),
}
