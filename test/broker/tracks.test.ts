import fc from 'fast-check'
import { expect, test } from 'vitest'
import { settledRanges } from '../../src/broker/track-record.js'
import { Origins, Tracks } from '../../src/broker/tracks.js'

const helds = [
  [],
  [{ first: 4, last: 9 }],
  [
    { first: 4, last: 5 },
    { first: 8, last: 9 },
  ],
]
const byOrigin = (a, b) => a.origin.localeCompare(b.origin)

test('tracks read the same whether they are open or packed, in topics that share their origins', () => {
  const step = fc.record({
    topic: fc.constantFrom('a', 'b'),
    origin: fc.constantFrom('x.1', 'x.2', 'y.1', '= x.1 1 1 '),
    action: fc.constantFrom('close', 'close', 'leave', 'delete'),
    held: fc.constantFrom(...helds),
    floor: fc.nat(3),
    bytes: fc.nat(),
  })
  fc.assert(
    fc.property(fc.array(step, { maxLength: 60, size: 'max' }), (steps) => {
      const origins = new Origins()
      const topics = { a: new Tracks('a', origins), b: new Tracks('b', origins) }
      const expected = { a: new Map(), b: new Map() }
      for (const { action, ...fields } of steps) {
        const [tracks, records] = [topics[fields.topic], expected[fields.topic]]
        const track = tracks.open(fields.origin)
        if (records.has(fields.origin)) expect(track.record).toEqual(records.get(fields.origin))
        track.record = { ...fields, oldestMs: -0.5, newestMs: fields.bytes / 3 }
        track.accepted = settledRanges(track.record)
        records.set(fields.origin, track.record)
        if (action === 'close') tracks.close(track)
        if (action === 'delete' && records.delete(fields.origin)) tracks.delete(track)
        expect(Array.from(tracks, ({ record }) => record).sort(byOrigin)).toEqual([...records.values()].sort(byOrigin))
        expect(tracks.size).toBe(records.size)
      }
    }),
  )
})
