import type { Coordinate } from '../../overlay/plane.js'
import { Alarm, mebibyte, second } from '../../overlay/runtime.js'
import { unpack } from './body.js'
import type { Context } from './context.js'
import type { Gap, HistoryWindow, Sink } from './gateway.js'
import type { Summary } from './messages.js'
import type { Puller } from './puller.js'
import { Retries } from './retries.js'
import type { Copy } from './run.js'
import { TopicReader } from './topic-reader.js'

/** A subscription starts when the mesh in reach has it, or after this long. */
const startWaitMs = second
/** Early runs beyond this are dropped, and pulled when their turn comes. */
const maxEarlyBytes = mebibyte
/** How many of the topics that are behind ask for a pull at one time. They take turns. */
const topicsAtOnce = 16
const maxTopics = 1_048_576
/** Ages are summed from several nodes' clocks, and no crystal is off by this much. */
const clockDrift = 1.001

export interface SubscriptionPorts {
  /** Has the matching topics' holders asked what they hold. It ends in `surveyed`. */
  survey(): void
  closed(): void
}

/**
 * One client's subscription to one filter.
 *
 * A live one begins after what the holders report when it starts. In a track that it meets only later, it begins with
 * the first run that is younger than itself. Ages are never too high, so that rule errs towards delivering.
 */
export class Subscription {
  readonly #readers = new Map<string, TopicReader>()
  readonly #behind = new Set<TopicReader>()
  readonly #isLive: boolean
  /** On the monotonic clock. What was published earlier is not wanted. */
  #sinceMs: number
  #hasStarted = false
  /** History is read only once every holder has been heard, since the oldest message may be with any of them. */
  #knowsHistory: boolean
  /** `closing` has asked for the last survey, and `complete` has had it. */
  #phase: 'open' | 'closing' | 'complete' | 'closed' = 'open'
  #isPaused = false
  #earlyBytes = 0
  readonly #startAnyway: Alarm
  readonly #catchUp: Alarm
  #retries: Retries | undefined

  constructor(
    private readonly context: Context,
    private readonly puller: Puller,
    private readonly window: HistoryWindow,
    private readonly sink: Sink,
    private readonly ports: SubscriptionPorts,
  ) {
    this.#isLive = this.#knowsHistory = window.fromMs === undefined
    this.#sinceMs = this.#isLive ? context.clock.nowMs() : -Infinity
    if (this.#isOver()) this.#phase = 'closing'
    this.#startAnyway = new Alarm(context.clock, () => this.#start())
    this.#startAnyway.within(startWaitMs)
    this.#catchUp = new Alarm(context.clock, () => {
      let turns = topicsAtOnce
      for (const reader of this.#behind) {
        if (turns-- === 0 || !this.#isFlowing()) break
        reader.review()
      }
      this.#endIfDone()
    })
  }

  /** Whether a survey that begins now is the last one. */
  get isClosing(): boolean {
    return this.#phase === 'closing'
  }

  holdingsArrived(summaries: readonly Summary[]): void {
    if (this.#phase === 'complete' || this.#phase === 'closed') return
    for (const { topic, tracks } of summaries) {
      const reader = this.#reader(topic)
      for (const track of tracks) {
        const cursor = reader.cursor(track.origin)
        if (!this.#knowsHistory) cursor.startWithin(track)
        else if (this.#hasStarted) cursor.learn(track)
        else cursor.startAfter(track)
      }
      reader.review()
    }
  }

  surveyed(complete: boolean, wasLast: boolean): void {
    if (this.#phase === 'closed') return
    if (complete) this.#knowsHistory = true
    if (complete && wasLast) this.#phase = 'complete'
    if (!complete && (wasLast || !this.#knowsHistory)) this.ports.survey()
    this.#start()
  }

  /** `cache` is the node that has this in its cache, if the summary is not the primary's. */
  headsArrived({ topic, tracks }: Summary, cache?: Coordinate): void {
    if (this.#phase === 'open') this.#reader(topic).heard(tracks, cache)
  }

  pushArrived(copy: Copy): void {
    if (this.#phase === 'open') this.#reader(copy.run.topic).pushed(copy)
  }

  tick(): void {
    this.#retries?.tick()
    if (this.#phase !== 'open' || !this.#isOver()) return
    this.#phase = 'closing'
    this.ports.survey()
  }

  resume(): void {
    this.#isPaused = false
    this.#catchUp.within(0)
  }

  close(): void {
    if (this.#phase === 'closed') return
    this.#phase = 'closed'
    this.#startAnyway.cancel()
    this.#readers.clear()
    this.#behind.clear()
    this.ports.closed()
  }

  #start(): void {
    this.#startAnyway.cancel()
    this.#catchUp.within(0)
    if (this.#hasStarted) return
    this.#hasStarted = true
    this.sink.started()
  }

  #isOver(): boolean {
    const { untilMs } = this.window
    return untilMs === 'now' || (untilMs !== undefined && untilMs < this.context.clock.wallMs())
  }

  #isFlowing(): boolean {
    return this.#hasStarted && this.#knowsHistory && !this.#isPaused && this.#phase !== 'closed'
  }

  #endIfDone(): void {
    if (this.#phase !== 'complete' || this.#behind.size > 0) return
    this.close()
    this.sink.ended()
  }

  #reader(topic: string): TopicReader {
    const known = this.#readers.get(topic)
    if (known !== undefined) return known
    if (this.#readers.size > 0 && this.#readers.size % maxTopics === 0) this.#forgetQuietTopics()
    const { clock, settings } = this.context
    const { fromMs = -Infinity, untilMs, latestOnly = false } = this.window
    const sinceMs = this.#sinceMs
    const reader: TopicReader = new TopicReader(
      topic,
      {
        gapWaitMs: settings.gapWaitMs,
        retentionMs: settings.retentionMs,
        fromMs,
        latestOnly,
        untilMs: typeof untilMs === 'number' ? untilMs : Infinity,
        nowMs: () => clock.nowMs(),
        maxAgeMs: () => (clock.nowMs() - sinceMs) * clockDrift,
        isFlowing: () => this.#isFlowing(),
        reserve: (bytes) => this.#reserve(bytes),
        deliver: (copy, late) => this.#deliver(copy, late),
        missed: (gap) => this.#miss({ topic, ...gap }),
        behind: (isBehind) => this.#noteProgress(reader, isBehind),
        hadTurn: () => {
          if (this.#behind.delete(reader)) this.#behind.add(reader)
          this.#catchUp.within(0)
        },
      },
      !this.#isLive,
    )
    this.#readers.set(topic, reader)
    return reader
  }

  /** A forgotten topic is met anew, so the subscription's start moves up to when the last of them was heard from. */
  #forgetQuietTopics(): void {
    const quiet = [...this.#readers.values()].filter((reader) => !this.#behind.has(reader))
    for (const reader of quiet.sort((a, b) => a.heardMs - b.heardMs).slice(0, maxTopics / 2)) {
      this.#retries?.delete(reader)
      this.#readers.delete(reader.topic)
      this.#sinceMs = Math.max(this.#sinceMs, reader.heardMs)
    }
    this.context.log.warn({ maxTopics }, 'a subscription matches too many topics, and forgets the quietest')
  }

  #noteProgress(reader: TopicReader, isBehind: boolean): void {
    if (this.#phase === 'closed') return
    if (!isBehind) {
      if (this.#behind.delete(reader)) this.#catchUp.within(0)
      return
    }
    this.#behind.add(reader)
    if (this.#isFlowing()) this.puller.want(reader)
  }

  #reserve(bytes: number): boolean {
    if (bytes > 0 && (this.#isPaused || this.#earlyBytes + bytes > maxEarlyBytes)) return false
    this.#earlyBytes += bytes
    return true
  }

  #deliver(copy: Copy, late: boolean): void {
    if (this.#phase === 'closed') return
    const { counters } = this.context
    const messages = this.window.latestOnly ? unpack(copy, late).slice(-1) : unpack(copy, late)
    counters.delivered += messages.length
    if (late) counters.late += messages.length
    if (!this.sink.deliver(messages)) this.#isPaused = true
  }

  #miss(gap: Gap): void {
    if (this.#phase === 'closed') return
    const reader = gap.reason === 'unreachable' ? this.#readers.get(gap.topic) : undefined
    if (reader) (this.#retries ??= new Retries(this.context.clock)).add(reader)
    this.context.counters.missed += gap.count
    this.context.log[gap.reason === 'superseded' ? 'debug' : 'warn'](
      gap,
      'a subscription goes on without some messages',
    )
    this.sink.missed(gap)
  }
}
