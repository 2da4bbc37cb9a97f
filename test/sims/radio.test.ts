import { expect, test } from 'vitest'
import { second } from '../../overlay/runtime.js'
import { Radio } from '../../sims/radio/radio.js'
import { metresBetween, randomWaypoints } from '../../sims/radio/walk.js'
import { Random } from '../../sims/random.js'
import { Timeline } from '../../sims/world/timeline.js'

const standing =
  (x: number, y = 0) =>
  () => ({ x, y })

function onAir(walks) {
  const timeline = new Timeline()
  const radio = new Radio(timeline, walks, { rangeMetres: 50, lagMs: 3 * second, hopMs: 1 })
  const hopsAt = async (seconds: number, from: number, to: number) => {
    await timeline.until('time', () => timeline.nowMs >= seconds * second, Infinity)
    return radio.hops(from, to)
  }
  return { radio, hopsAt }
}

test('a walk keeps to its square, its speed and its pauses', () => {
  const walk = randomWaypoints({ sideMetres: 200, metresPerSecond: 2, pauseMs: 5 * second }, new Random(1))
  const spots = Array.from({ length: 12_000 }, (_, tenth) => walk(100 * tenth))
  expect(spots.filter(({ x, y }) => Math.min(x, y) < 0 || Math.max(x, y) > 200)).toEqual([])
  const steps = spots.slice(1).map((spot, index) => metresBetween(spot, spots[index]))
  const gait = steps.map((metres) =>
    metres === 0 ? '.' : Math.abs(metres - 0.2) < 1e-9 ? '>' : metres < 0.2 ? '|' : '!',
  )
  expect(gait.join('')).toMatch(/^(>*\|\.{49}\|){10,}>*\|?\.*$/)
})

test('packets go hop by hop, and only those that arrive are counted', () => {
  const { radio } = onAir([standing(0), standing(50), standing(100), standing(151)])
  expect([radio.transmit(2, 0, 3), radio.transmit(0, 3), radio.transmissions]).toEqual([2, undefined, 6])
})

test('a new link is used only once routing has learnt of it', async () => {
  const { hopsAt } = onAir([standing(0), (ms) => ({ x: ms < 10 * second ? 60 : 40, y: 0 })])
  expect([await hopsAt(12.9, 0, 1), await hopsAt(13.1, 0, 1)]).toEqual([undefined, 1])
})

test('a broken link swallows packets until routing finds the way round', async () => {
  const { hopsAt } = onAir([standing(0), standing(30), (ms) => ({ x: ms < 10 * second ? 45 : 55, y: 0 })])
  const seen = []
  for (const seconds of [9.9, 10.1, 12.9, 13.1]) seen.push(await hopsAt(seconds, 2, 0))
  expect(seen).toEqual([1, undefined, undefined, 2])
})
