import fc from 'fast-check'
import { expect, test } from 'vitest'
import { Deadlines } from '../../src/broker/deadlines.js'

test('deadlines come due as in a plain table, however they are moved and withdrawn', () => {
  const step = fc.tuple(fc.constantFrom('set', 'set', 'hasten', 'delete', 'take'), fc.nat(20), fc.nat(100))
  fc.assert(
    fc.property(fc.array(step, { maxLength: 600, size: 'max' }), (steps) => {
      const [deadlines, table] = [new Deadlines(), new Map()]
      for (const [action, key, atMs] of steps) {
        if (action === 'take') {
          const due = deadlines.takeDue(atMs / 4)
          const expected = [...table.values()].filter((dueMs) => dueMs <= atMs / 4).sort((a, b) => a - b)
          expect(due.map((each) => table.get(each))).toEqual(expected)
          for (const each of due) table.delete(each)
          continue
        }
        deadlines[action](key, atMs)
        if (action === 'delete') table.delete(key)
        else table.set(key, action === 'set' ? atMs : Math.min(atMs, table.get(key) ?? Infinity))
      }
      expect(deadlines.earliest?.dueMs ?? Infinity).toBe(Math.min(...table.values()))
    }),
  )
})
