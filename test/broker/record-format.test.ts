import { expect, test } from 'vitest'
import { unpack } from '../../src/broker/body.js'
import { changeBodies, changesIn, pack, unpackPlain } from '../../src/broker/records/format.js'

const copyOf = (body, at) => ({ run: { topic: 'record', origin: 'o', first: at + 1, count: 1, body }, ageMs: 0 })
const positions = (count) =>
  Array.from({ length: count }, (_, at) => [`p${at}`, { done: [{ first: 1, last: at + 1 }], skipped: [], movedMs: 7 }])

test.each([1, 15, 16, 1025, 65_536])(
  'the pieces of %i changes are one MessagePack array, and count only whole',
  (count) => {
    const changes = positions(count)
    const journal = changeBodies(changes, false).map(copyOf)
    const pieces = journal.map((copy) => unpackPlain(unpack(copy, false)[0].payload).bytes)
    expect(Buffer.concat(pieces).equals(pack(changes))).toBe(true)
    expect(changesIn(journal, 0)).toHaveLength(count)
    expect(changesIn(journal.slice(0, -1), 0)).toEqual([])
  },
)
