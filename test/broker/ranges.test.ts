import fc from 'fast-check'
import { expect, test } from 'vitest'
import { covers, intersection, sizeOf, span, union, without } from '../../src/broker/ranges.js'

const sets = fc.uniqueArray(fc.integer({ min: 1, max: 30 }))
const rangesOf = (numbers) => numbers.reduce((ranges, number) => union(ranges, span(number, number)), [])
const numbersOf = (ranges) =>
  ranges.flatMap(({ first, last }) => [...Array(last - first + 1).keys()].map((i) => first + i))
const sorted = (numbers) => [...new Set(numbers)].sort((a, b) => a - b)

test('ranges behave as sets of numbers', () => {
  fc.assert(
    fc.property(sets, sets, (a, b) => {
      const [left, right] = [rangesOf(a), rangesOf(b)]
      expect(numbersOf(union(left, right))).toEqual(sorted([...a, ...b]))
      expect(without(left, right)).toEqual(rangesOf(a.filter((number) => !b.includes(number))))
      expect(intersection(left, right)).toEqual(rangesOf(a.filter((number) => b.includes(number))))
      expect(sizeOf(left)).toBe(a.length)
      expect(covers(left, 4, 5)).toBe(a.includes(4) && a.includes(5))
    }),
    { seed: 1, numRuns: 500 },
  )
})
