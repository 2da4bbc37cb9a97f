import { expect, test } from 'vitest'
import { parseDegrees } from '../../src/formats/degrees.js'
import { parseNumber } from '../../src/formats/numbers.js'

test.each([
  ['+12', 12],
  ['−12,5', -12.5],
  ['.5', 0.5],
  ['1,5E+03', 1500],
  ['1,234.5', 1234.5],
  ['1.234,5', 1234.5],
  ['1\u202f234,5', 1234.5],
  ['1’234.5', 1234.5],
  ['1.234.567', 1234567],
  ['12,34,567', 1234567],
  ['(7.5)', -7.5],
  ['7.5-', -7.5],
  ['１２.５', 12.5],
])('%s is %d', (text, value) => {
  expect(parseNumber(text)).toBe(value)
})

test.each(['', '-', '.', 'NaN', 'Infinity', '1e999', '0x10', '1.2.3', '12 5', '12 kW'])('%j is no number', (text) => {
  expect(parseNumber(text)).toBeUndefined()
})

test('the decimal mark settles 1,234', () => {
  expect([parseNumber('1,234', '.'), parseNumber('1,234', ','), parseNumber('1,234')]).toEqual([1234, 1.234, 1.234])
  expect(parseNumber('1,5', '.')).toBeUndefined()
})

test.each([
  ['52,5°', 52.5],
  ['52.5 S', -52.5],
  ['n 52.5', 52.5],
  [`52°30'36"N`, 52.51],
  ['52° 30.6′ S', -52.51],
  ['-0:30:00', -0.5],
])('the latitude %s is %d', (text, value) => {
  expect(parseDegrees(text, 'latitude')).toBeCloseTo(value, 10)
})

test.each(['13.4 E', '-52 N', `52°61'`, 'N 52 S', 'N'])('%j is no latitude', (text) => {
  expect(parseDegrees(text, 'latitude')).toBeUndefined()
})
