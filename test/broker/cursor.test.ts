import { expect, test } from 'vitest'
import { Cursor } from '../../src/broker/cursor.js'

const origin = 'o'
const copyOf = (first) => ({ run: { topic: 't', origin, first, count: 1, timeMs: 1, idleMs: 0, body: [] }, ageMs: 0 })

function historyCursor() {
  const events = []
  const host = {
    nowMs: () => 0,
    maxAgeMs: () => Infinity,
    graceMs: 0,
    fromMs: 0,
    untilMs: Infinity,
    reserve: () => true,
    passed: () => undefined,
    deliver: ({ run }, late) => events.push(late ? `${run.first} late` : `${run.first}`),
    missed: ({ first, count }) => events.push(`missed ${count} from ${first}`),
  }
  return { cursor: new Cursor(origin, host), host, events }
}

test.each([4, 5])('history that begins at 5 on an island goes on from run %i, which came before its turn', (first) => {
  const { cursor, events } = historyCursor()
  cursor.take(copyOf(first), false)
  cursor.startWithin({ origin, ranges: [{ first: 5, last: 5 }], floor: 0, ageMs: 0 })
  cursor.drain()
  cursor.take(copyOf(1), true)
  expect(events).toEqual([`missed ${first - 1} from 1`, `${first}`, '1 late'])
})

test('a reader that has turned to the latest only gets no older message that turns up', () => {
  const { cursor, host, events } = historyCursor()
  cursor.startWithin({ origin, ranges: [{ first: 3, last: 3 }], floor: 0, ageMs: 0 })
  cursor.take(copyOf(3), true)
  host.latestOnly = true
  cursor.take(copyOf(1), true)
  expect(events).toEqual(['missed 2 from 1', '3'])
})
