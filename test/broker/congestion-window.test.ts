import { expect, test } from 'vitest'
import { CongestionWindow } from '../../src/broker/congestion-window.js'

function sizesAfter(rounds, underWay = undefined) {
  const window = new CongestionWindow({ nowMs: () => 0 }, { least: 4, first: 8, most: 64, queueingMs: 100 })
  return rounds.map(([elapsedMs, route = 0]) => {
    for (let left = window.size; left > 0; left--)
      window.observe({ elapsedMs, route, amount: 1, underWay: underWay ?? window.size })
    return window.size
  })
}

test('a window doubles in each round trip without a queue, and halves in each with one', () => {
  expect(sizesAfter([10, 10, 100, 10, 500, 500, 500, 500, 500].map((ms) => [ms]))).toEqual([
    16, 32, 64, 64, 32, 16, 8, 4, 4,
  ])
})

test('a radio link beside a fibre is not taken for a queue', () => {
  expect(
    sizesAfter([
      [2, 1],
      [700, 2],
      [720, 2],
      [720, 1],
    ]),
  ).toEqual([16, 32, 64, 32])
})

test('a trickle does not open the window for a flood', () => {
  expect(sizesAfter([[10], [10]], 1)).toEqual([8, 8])
})
