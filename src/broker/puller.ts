import { type Coordinate, keyOf } from '../../overlay/plane.js'
import { Alarm, type Cancel, second } from '../../overlay/runtime.js'
import { type Context, isSound, serials } from './context.js'
import type { Pull, Pulled, Wanted } from './messages.js'
import { longestTimeoutMs, Patience } from './patience.js'
import { firstSliceBytes, nextSliceBytes } from './reading.js'
import type { Wayside } from './wayside.js'

/** Pulls in flight in each lane. Copying between replicas has a lane of its own, so no reader queues behind it. */
const window = 8
const shortestTimeoutMs = 500
/** One source may be this many times slower than the rest. */
const mostStretch = 8
/** Beyond this, what is known of slow holders is forgotten, and learned again. */
const maxSlowHolders = 4096
/**
 * By the number of fruitless tries in a row. The first few go to different nodes, so they need no pause. The next cover the
 * moment after a move, in which the last runs are still on their way from the old replicas.
 */
const pausesMs = [0, 0, 0, 0, 5, 5, 10, 10, 20, 20, 50, 100, 250, 500]

export interface Request {
  readonly topic: string
  readonly wanted: readonly Wanted[]
  /** One node, or a rank among the topic's closest nodes, with 0 for the primary. */
  readonly source: Coordinate | number
  readonly where?: readonly string[] | undefined
}

/** Somebody who lacks ranges of a topic: a reader or a replica. */
export interface Need {
  readonly isBackground: boolean
  /** If all its pulls go to one node. */
  readonly holder?: Coordinate
  /** Undefined if nothing is wanted now. An answer that takes longer than `timeoutMs` is never passed on. */
  request(timeoutMs: number): Request | undefined
  /** Calls `done` once it can take more, saying whether the answer was of any use. */
  received(answer: Pulled, done: (fruitful: boolean) => void): void
  timedOut(): void
}

interface InFlight {
  readonly need: Need
  readonly topic: string
  readonly sentMs: number
  readonly cancelTimeout: Cancel
}

/** The one repair mechanism: it pulls for each need in turn, within a window, until the need wants nothing more. */
export class Puller {
  readonly #queues = { readers: new Set<Need>(), background: new Set<Need>() }
  readonly #slotsUsed = { readers: 0, background: 0 }
  /** The needs that are being asked, in flight or pausing. Each has one pull at a time. */
  readonly #engaged = new Set<Need>()
  readonly #failures = new WeakMap<Need, number>()
  readonly #sliceBytes = new WeakMap<Need, number>()
  readonly #inFlight = new Map<number, InFlight>()
  readonly #patience = new Patience(shortestTimeoutMs)
  /** Many quick answers keep the timeout short, so it is stretched for a holder or a need whose answers have missed it. */
  readonly #stretch = { ofHolder: new Map<number, number>(), ofNeed: new WeakMap<Need, number>() }
  readonly #nextId: () => number
  readonly #pump: Alarm

  constructor(
    private readonly context: Context,
    private readonly wayside: Wayside,
  ) {
    this.#nextId = serials(context)
    this.#pump = new Alarm(context.clock, () => {
      this.#serve('readers')
      this.#serve('background')
    })
  }

  want(need: Need): void {
    if (this.#engaged.has(need)) return
    this.#queues[laneOf(need)].add(need)
    this.#pump.within(0)
  }

  pulledArrived(answer: Pulled): void {
    const topic = this.#inFlight.get(answer.id)?.topic
    const need = this.#land(answer.id)
    if (need === undefined) return
    const { settings, counters } = this.context
    const copies = answer.copies.filter(({ run }) => run.topic === topic && isSound(run, this.context))
    if (need.isBackground) this.#sliceBytes.set(need, nextSliceBytes(copies, settings.windowBytes))
    else for (const { run } of copies) counters.pulled += run.count
    need.received({ ...answer, copies }, (fruitful) => this.#release(need, fruitful))
  }

  #serve(lane: Lane): void {
    for (const need of this.#queues[lane]) {
      if (this.#slotsUsed[lane] >= window) return
      this.#queues[lane].delete(need)
      this.#engaged.add(need)
      const timeoutMs = Math.min(longestTimeoutMs, this.#patience.timeoutMs * this.#stretchOf(need))
      const request = need.request(timeoutMs)
      if (request !== undefined) this.#send(need, request, timeoutMs)
      else {
        this.#engaged.delete(need)
        this.#failures.delete(need)
        this.#stretch.ofNeed.delete(need)
      }
    }
  }

  #send(need: Need, { topic, wanted, source, where }: Request, timeoutMs: number): void {
    const { overlay, placement, clock, settings } = this.context
    const id = this.#nextId()
    const cancelTimeout = clock.after(timeoutMs, () => {
      this.#land(id)
      need.timedOut()
      this.#release(need, false)
    })
    this.#inFlight.set(id, { need, topic, sentMs: clock.nowMs(), cancelTimeout })
    this.#slotsUsed[laneOf(need)]++
    const forReader = !need.isBackground
    const enoughBytes = Math.min(
      settings.windowBytes,
      forReader ? Infinity : (this.#sliceBytes.get(need) ?? firstSliceBytes),
    )
    const pull: Pull = { type: 'pull', id, asker: overlay.self.at, topic, wanted, enoughBytes, forReader, where }
    if (typeof source === 'number') {
      const { at, delegation } = placement.of(topic)
      const ranked = { ...pull, rank: source, delegation }
      if (!this.wayside.takes(ranked, at)) overlay.sendToOwner(at, ranked)
    } else if (forReader) overlay.sendToOwner(source, { ...pull, holder: source })
    else overlay.sendToNode(source, pull)
  }

  /** A timeout counts as a slow answer, or a link that is always slower than the timeout would never teach us. */
  #land(id: number): Need | undefined {
    const flight = this.#inFlight.get(id)
    if (flight === undefined) return undefined
    this.#inFlight.delete(id)
    flight.cancelTimeout()
    const { need, sentMs } = flight
    const elapsedMs = this.context.clock.nowMs() - sentMs
    const stretch = Math.max(1, Math.min(mostStretch, (2 * elapsedMs) / this.#patience.timeoutMs))
    if (this.#stretch.ofHolder.size >= maxSlowHolders) this.#stretch.ofHolder.clear()
    if (need.holder === undefined) this.#stretch.ofNeed.set(need, stretch)
    else this.#stretch.ofHolder.set(keyOf(need.holder), stretch)
    this.#patience.observe(elapsedMs)
    return need
  }

  #stretchOf(need: Need): number {
    return (need.holder ? this.#stretch.ofHolder.get(keyOf(need.holder)) : this.#stretch.ofNeed.get(need)) ?? 1
  }

  #release(need: Need, fruitful: boolean): void {
    const failures = fruitful ? 0 : (this.#failures.get(need) ?? 0) + 1
    this.#failures.set(need, failures)
    this.#slotsUsed[laneOf(need)]--
    this.#pump.within(0)
    this.context.clock.after(pausesMs[failures] ?? second, () => {
      this.#engaged.delete(need)
      this.want(need)
    })
  }
}

type Lane = 'readers' | 'background'

function laneOf(need: Need): Lane {
  return need.isBackground ? 'background' : 'readers'
}
