import { entry } from '../../overlay/collections.js'
import { type Coordinate, keyOf } from '../../overlay/plane.js'
import { Alarm, type Cancel, second } from '../../overlay/runtime.js'
import { CongestionWindow } from './congestion-window.js'
import { type Context, isSound, serials } from './context.js'
import type { Pull, Pulled, Wanted } from './messages.js'
import { longestTimeoutMs, Patience } from './patience.js'
import { firstSliceBytes, nextSliceBytes } from './reading.js'
import { bytesOf } from './run.js'
import type { Wayside } from './wayside.js'

/** Each lane has a window of its own, so that no session waits behind a historian, and no reader behind copying between replicas. */
const lanes = ['sessions', 'live', 'catchUp', 'background'] as const
export type Lane = (typeof lanes)[number]
/** A lane's window, in pulls of the full size. */
const windowPulls = { least: 1, most: 8 }
/** What a pull counts for beside its answer, as a share of the full size. It costs both ends about the same whatever it brings. */
const overheadShare = 1 / 16
const queueingMs = 500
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
  /** Names what is asked first, if the asker offers the answer to all who lack the same. They wait for it, outside the window. */
  readonly sharedAs?: string | undefined
}

/** Somebody who lacks ranges of a topic: a reader or a replica. */
export interface Need {
  readonly lane: Lane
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
  readonly sharedAs: string | undefined
  readonly queue: LaneQueue
  readonly expectedBytes: number
  readonly sentMs: number
  readonly cancelTimeout: Cancel
}

interface LaneQueue {
  readonly needs: Set<Need>
  readonly window: CongestionWindow
  bytesInFlight: number
  /** Of recent answers. It rises at once, and falls slowly. */
  answerBytes: number
}

/** The one repair mechanism: it pulls for each need in turn, within a window, until the need wants nothing more. */
export class Puller {
  readonly #queues = new Map<Lane, LaneQueue>()
  /** The needs that are being asked, in flight or pausing. Each has one pull at a time. */
  readonly #engaged = new Set<Need>()
  readonly #failures = new WeakMap<Need, number>()
  readonly #sliceBytes = new WeakMap<Need, number>()
  readonly #inFlight = new Map<number, InFlight>()
  /** By `sharedAs` of a pull in flight. */
  readonly #waiting = new Map<string, Need[]>()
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
      for (const lane of lanes) if (this.#queues.has(lane)) this.#serve(this.#queueOf(lane))
    })
  }

  want(need: Need): void {
    if (this.#engaged.has(need)) return
    this.#queueOf(need.lane).needs.add(need)
    this.#pump.within(0)
  }

  /** It no longer wants anything, and gives up its place in the queue. */
  withdraw(need: Need): void {
    for (const { needs } of this.#queues.values()) needs.delete(need)
  }

  pulledArrived(answer: Pulled, from: Coordinate): void {
    const flight = this.#land(answer.id, from)
    if (flight === undefined) return
    const { need, topic, queue } = flight
    const { settings, counters } = this.context
    const copies = answer.copies.filter(({ run }) => run.topic === topic && isSound(run, this.context))
    const bytes = copies.reduce((sum, { run }) => sum + bytesOf(run), 0)
    queue.answerBytes = Math.max(bytes, 0.9 * queue.answerBytes)
    if (need.lane === 'background') this.#sliceBytes.set(need, nextSliceBytes(copies, settings.windowBytes))
    else for (const { run } of copies) counters.pulled += run.count
    need.received({ ...answer, copies }, (fruitful) => this.#release(flight, fruitful))
  }

  #queueOf(lane: Lane): LaneQueue {
    return entry(this.#queues, lane, () => {
      const { windowBytes } = this.context.settings
      const fullBytes = (1 + overheadShare) * windowBytes
      const [least, most] = [windowPulls.least * fullBytes, windowPulls.most * fullBytes]
      const window = new CongestionWindow(this.context.clock, { least, first: most, most, queueingMs })
      return { needs: new Set<Need>(), window, bytesInFlight: 0, answerBytes: windowBytes }
    })
  }

  #serve(queue: LaneQueue): void {
    for (const need of queue.needs) {
      if (queue.bytesInFlight >= queue.window.size) return
      this.withdraw(need)
      this.#engaged.add(need)
      const timeoutMs = Math.min(longestTimeoutMs, this.#patience.timeoutMs * this.#stretchOf(need))
      const request = need.request(timeoutMs)
      if (request === undefined) {
        this.#engaged.delete(need)
        this.#failures.delete(need)
        this.#stretch.ofNeed.delete(need)
        continue
      }
      // After a fruitless try each asks for itself, since each must gather its own evidence of a loss.
      const sharedAs = this.#failures.get(need) ? undefined : request.sharedAs
      const waiting = sharedAs === undefined ? undefined : this.#waiting.get(sharedAs)
      if (waiting !== undefined) waiting.push(need)
      else this.#send(need, queue, { ...request, sharedAs }, timeoutMs)
    }
  }

  #send(need: Need, queue: LaneQueue, { topic, wanted, source, where, sharedAs }: Request, timeoutMs: number): void {
    const { overlay, placement, clock, settings } = this.context
    const id = this.#nextId()
    const cancelTimeout = clock.after(timeoutMs, () => {
      this.#land(id)
      need.timedOut()
      this.#release(flight, false)
    })
    const expectedBytes = Math.ceil(queue.answerBytes + overheadShare * settings.windowBytes)
    const flight: InFlight = { need, topic, sharedAs, queue, expectedBytes, sentMs: clock.nowMs(), cancelTimeout }
    if (sharedAs !== undefined) this.#waiting.set(sharedAs, [])
    this.#inFlight.set(id, flight)
    queue.bytesInFlight += expectedBytes
    const forReader = need.lane !== 'background'
    const enoughBytes = Math.min(
      settings.windowBytes,
      forReader ? Infinity : (this.#sliceBytes.get(need) ?? firstSliceBytes),
    )
    const pull: Pull = { type: 'pull', id, asker: overlay.self.at, topic, wanted, enoughBytes, forReader, where }
    if (typeof source === 'number') {
      const { at, delegation } = placement.of(topic)
      const ranked = { rank: source, delegation, ...pull }
      if (!this.wayside.takes(ranked, at)) overlay.sendToOwner(at, ranked)
    } else if (forReader) overlay.sendToOwner(source, { holder: source, ...pull })
    else overlay.sendToNode(source, pull)
  }

  /** A timeout counts as a slow answer, or a link that is always slower than the timeout would never teach us. */
  #land(id: number, from?: Coordinate): InFlight | undefined {
    const flight = this.#inFlight.get(id)
    if (flight === undefined) return undefined
    this.#inFlight.delete(id)
    flight.cancelTimeout()
    const { need, sentMs, queue, expectedBytes } = flight
    const elapsedMs = this.context.clock.nowMs() - sentMs
    const stretch = Math.max(1, Math.min(mostStretch, (2 * elapsedMs) / this.#patience.timeoutMs))
    if (this.#stretch.ofHolder.size >= maxSlowHolders) this.#stretch.ofHolder.clear()
    if (need.holder === undefined) this.#stretch.ofNeed.set(need, stretch)
    else this.#stretch.ofHolder.set(keyOf(need.holder), stretch)
    this.#patience.observe(elapsedMs)
    if (from === undefined) queue.window.grow(-expectedBytes / 2)
    else queue.window.observe({ elapsedMs, route: keyOf(from), amount: expectedBytes, underWay: queue.bytesInFlight })
    return flight
  }

  #stretchOf(need: Need): number {
    return (need.holder ? this.#stretch.ofHolder.get(keyOf(need.holder)) : this.#stretch.ofNeed.get(need)) ?? 1
  }

  #release({ need, sharedAs, queue, expectedBytes }: InFlight, fruitful: boolean): void {
    queue.bytesInFlight -= expectedBytes
    this.#pump.within(0)
    this.#askAgain(need, fruitful)
    if (sharedAs === undefined) return
    for (const other of this.#waiting.get(sharedAs) ?? []) this.#askAgain(other, fruitful)
    this.#waiting.delete(sharedAs)
  }

  #askAgain(need: Need, fruitful: boolean): void {
    const failures = fruitful ? 0 : (this.#failures.get(need) ?? 0) + 1
    this.#failures.set(need, failures)
    const again = (): void => {
      this.#engaged.delete(need)
      this.want(need)
    }
    const pauseMs = pausesMs[failures] ?? second
    if (pauseMs === 0) again()
    else this.context.clock.after(pauseMs, again)
  }
}
