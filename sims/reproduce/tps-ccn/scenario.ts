import { minute, second } from '../../../overlay/runtime.js'
import { Radio } from '../../radio/radio.js'
import { randomWaypoints } from '../../radio/walk.js'
import { Random } from '../../random.js'
import type { Timeline } from '../../world/timeline.js'

/** Detti et al., table 2 and section VII. */
export const tableTwo = {
  nodes: 15,
  metresPerSecond: 2,
  pauseMs: 5 * second,
  rangeMetres: 50,
  /** They measured that OLSR takes this long to use a new link. A lost one is taken to linger as long: three hellos. */
  lagMs: 3 * second,
  publishEveryMs: 1100,
  publishingMs: 18 * minute,
  /** After the last item. */
  restMs: 2 * minute,
  cacheItems: 100,
  pollingTimeoutMs: 4 * second,
  reliabilityTimeoutMs: 5 * minute,
  window: 3,
} as const

/** The paper gives neither. */
export const itemBytes = 1000
const hopMs = 1

export const systems = ['Full', 'no-DTN', 'no-DTN/no-cache', 'UDP'] as const
export type System = (typeof systems)[number]
export type Mode = 'reliable' | 'unreliable'

export interface Setting {
  readonly system: System
  readonly mode: Mode
  readonly sideMetres: number
  /** In items. */
  readonly window: number
}

/** Trials with the same seed and run have the same walks, so systems can be compared run by run. */
export interface Trial extends Setting {
  readonly seed: number
  readonly run: number
  readonly publishingMs: number
}

/** The first stations publish, each on the topic with its number. */
export interface Subscriber {
  readonly station: number
  readonly topic: number
}

export interface Receipt {
  /** The item's number within its topic. */
  readonly item: number
  readonly atMs: number
}

/** A publish-subscribe system whose subscriptions have started, and whose nodes have just begun to move. */
export interface Deployment {
  readonly timeline: Timeline
  readonly radio: Radio
  publish(topic: number, item: number): void
  /** What each subscriber has got so far, in the order of its arrival. */
  receipts(): Receipt[][]
}

/** Table 2 has one to three. This is the number in the paper's curves against the area. */
export const topics = 2

export const subscribers: readonly Subscriber[] = Array.from({ length: tableTwo.nodes - topics }, (_, index) => ({
  station: topics + index,
  topic: index % topics,
}))

/** The sources of chance of one run. */
export function chanceOf({ seed, run }: Trial): { readonly meshSeed: number; readonly walks: Random } {
  const random = new Random(seed, run)
  return { meshSeed: random.below(2 ** 32), walks: random }
}

export function radioOf(trial: Trial, timeline: Timeline): Radio {
  const { nodes, metresPerSecond, pauseMs, rangeMetres, lagMs } = tableTwo
  const roaming = { sideMetres: trial.sideMetres, metresPerSecond, pauseMs }
  const random = chanceOf(trial).walks
  const walks = Array.from({ length: nodes }, () => randomWaypoints(roaming, random.fork()))
  return new Radio(timeline, walks, { rangeMetres, lagMs, hopMs })
}
