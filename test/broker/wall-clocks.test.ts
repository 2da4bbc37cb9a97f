import { expect, test } from 'vitest'
import { Group } from '../../src/broker/multicast/group.js'
import { changeBodies } from '../../src/broker/records/format.js'
import { cryptography } from '../../src/network/cryptography.js'

const runAt = (timeMs: number, checksum: number, bytes = 1) => {
  return {
    topic: 't',
    origin: 'o',
    first: 1,
    count: 1,
    timeMs,
    idleMs: 0,
    retain: false,
    body: new Uint8Array(bytes),
    checksum,
  }
}
const clocks = [
  [7, 7],
  [1.9e12, -(2 ** 31)],
]

test("a run's time does not change the size of the record that holds it", () => {
  const [early, late] = clocks.map(([timeMs, checksum]) =>
    changeBodies([['r1', [{ run: runAt(timeMs, checksum) }]]], false),
  )
  expect(early[0].length).toBe(late[0].length)
})

test('nor whether it fits a datagram', () => {
  const group = Group.create('t', cryptography)
  const [early, late] = clocks.map(([timeMs, checksum]) => {
    const fits = (bytes: number) =>
      new Group(group.admission, cryptography).seal({ run: runAt(timeMs, checksum, bytes), stamp: 1, ageMs: 0 })
    return Array.from({ length: 100 }, (_, more) => 1350 + more).findLast(fits)
  })
  expect(early).toBeLessThan(1449)
  expect(early).toBe(late)
})
