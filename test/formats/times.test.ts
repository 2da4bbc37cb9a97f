import { expect, test } from 'vitest'
import { InputError } from '../../overlay/errors.js'
import { parseWindow } from '../../src/formats/times.js'

const nowMs = Date.UTC(2025, 5, 1)
const morningMs = Date.UTC(2025, 2, 14, 9, 30)

test.each([
  ['start', 0],
  ['90s', nowMs - 90_000],
  ['5m', nowMs - 300_000],
  ['1h30m', nowMs - 5_400_000],
  ['1.5d', nowMs - 129_600_000],
  ['9999w', 0],
  ['2025-03-14', Date.UTC(2025, 2, 14)],
  ['2025-03-14T09:30', morningMs],
  ['2025-03-14 09:30:00Z', morningMs],
  ['2025-03-14T10:30:00+01:00', morningMs],
  ['2025-03-14T06:00-0330', morningMs],
  ['2025-03-14T09:30:00,250999Z', morningMs + 250],
])('--from %s', (from, fromMs) => {
  expect(parseWindow({ from }, nowMs)).toEqual({ fromMs })
})

test.each(['', '5', '5M', '-5m', 'now', '2025', '09:30', '2025-02-30', '2025-03-14T25:00', '2025-03-14T09:30+25:00'])(
  '--from %j is refused',
  (from) => expect(() => parseWindow({ from }, nowMs)).toThrow(InputError),
)

test.each(['03/04/2025', '3.4.25', '03-04-2025'])('%s is refused as ambiguous', (until) => {
  expect(() => parseWindow({ until }, nowMs)).toThrow(/--until .* day or the month first.*ISO 8601/)
})

test('no bound is live only, and --until alone reads from the start', () => {
  expect(parseWindow({}, nowMs)).toEqual({})
  expect(parseWindow({ until: 'now' }, nowMs)).toEqual({ fromMs: 0, untilMs: 'now' })
})

test('a window cannot end before it begins', () => {
  expect(() => parseWindow({ from: '1m', until: '2m' }, nowMs)).toThrow('later than')
})
