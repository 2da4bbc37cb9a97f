import { expect, test } from 'vitest'
import { TopicReader } from '../../src/broker/topic-reader.js'
import { noWatermark } from '../../src/broker/watermarks.js'

const origin = 'o'
const ranges = [{ first: 1, last: 1 }]

test.each([
  ['holds', 1400, undefined],
  ['has grown since, as after a sleep', 20_000, [{ origin, ranges, maxAgeMs: 20_500 }]],
])('what a holder calls too old is asked for again only if the limit was too low: it %s', (_, laterMs, wanted) => {
  let maxAgeMs = 1000
  const nothing = () => undefined
  const host = {
    nowMs: () => 0,
    maxAgeMs: () => maxAgeMs,
    graceMs: 0,
    fromMs: -Infinity,
    wants: () => true,
    isFlowing: () => true,
    isLinked: () => false,
    ...{ startOf: nothing, positionOf: nothing, passed: nothing, behind: nothing, hadTurn: nothing, share: nothing },
  }
  const reader = new TopicReader('t', host, noWatermark)
  reader.heard([{ origin, ranges, floor: 0, ageMs: 900 }], undefined)
  expect(reader.request(500).wanted).toEqual([{ origin, ranges, maxAgeMs: 1500 }])
  maxAgeMs = laterMs
  reader.received({ copies: [], bounds: [{ origin, ranges: [], floor: 0, tooOld: 1 }] }, nothing)
  expect(reader.request(500)?.wanted).toEqual(wanted)
})
