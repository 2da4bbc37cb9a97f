import type { Coordinate } from '../../overlay/plane.js'
import { Alarm, mebibyte } from '../../overlay/runtime.js'
import { ConnectionOrder, type Fate } from './connection-order.js'
import type { Context } from './context.js'
import type { Delivery, Following, Gap, Predecessor, Sink, Start } from './gateway.js'
import { type Condition, conditionOf } from './history/conditions.js'
import type { Window } from './history/last-messages.js'
import { isFrom } from './history/window.js'
import type { Holdings, Summary } from './messages.js'
import { messagesIn, messagesToPassOn } from './opening.js'
import type { Progress } from './progress.js'
import type { Puller } from './puller.js'
import { highest, span } from './ranges.js'
import { Retries } from './retries.js'
import { Routes } from './routes.js'
import { bytesOf, type Copy, lastOf, type Origin, type Run } from './run.js'
import { SubscribedFilter } from './subscribed-filter.js'
import { type ReaderHost, TopicReader } from './topic-reader.js'
import { isWildcard, matches } from './topics.js'

/** Early runs beyond this are dropped, and pulled when their turn comes. */
const maxEarlyBytes = mebibyte
/** How many of the topics that are behind ask for a pull at one time. They take turns. */
const topicsAtOnce = 16
const maxTopics = 1_048_576
const orderCheckMs = 250
const always = (): boolean => true

export interface SubscriptionPorts {
  readonly puller: Puller
  /** Throws if the filter cannot be served. With `recall`, the subscription wants to hear of quiet topics too. */
  added(filter: string, recall: boolean): void
  removed(filter: string): void
  /** Has the matching topics' holders asked what they hold. It ends in `surveyed`. */
  survey(filter: string): void
}

interface Followed {
  readonly reader: TopicReader
  /** With none, the reader only keeps its place, so that nothing comes twice if a link is made again. */
  readonly routes: Routes
}

/**
 * One client's subscription to some filters, with a reader for each topic that reaches them.
 *
 * A live one begins in each track with the first run that is younger than itself, even if that was published while its
 * survey was under way. Ages are never too high, so that rule errs towards delivering.
 */
export class Subscription implements Following {
  readonly #filters = new Map<string, SubscribedFilter>()
  readonly #topics = new Map<string, Followed>()
  readonly #behind = new Set<Followed>()
  readonly #isLive: boolean
  readonly #meets: Condition | undefined
  #order: ConnectionOrder | undefined
  /** On the monotonic clock. A topic that is met anew is not read from before this. */
  #forgottenMs = -Infinity
  /** History is read only once every holder has been heard, since the oldest message may be with any of them. */
  #knowsHistory: boolean
  /** `closing` has asked for the last survey, and `complete` has had it. */
  #phase: 'open' | 'closing' | 'complete' | 'closed' = 'open'
  #isPaused = false
  #earlyBytes = 0
  readonly #catchUp: Alarm
  #retries: Retries | undefined

  constructor(
    private readonly context: Context,
    private readonly window: Window,
    private readonly sink: Omit<Sink, 'started'>,
    private readonly progress: Progress | undefined,
    private readonly ports: SubscriptionPorts,
  ) {
    this.#isLive = this.#knowsHistory = window.fromMs === undefined
    this.#meets = window.where?.length ? conditionOf(window.where) : undefined
    if (this.#isOver()) this.#phase = 'closing'
    this.#catchUp = new Alarm(context.clock, () => {
      if (this.#order?.isHolding) this.#handOn(this.#order.release())
      let turns = topicsAtOnce
      for (const followed of this.#behind) {
        if (turns === 0 || this.#isPaused) break
        if (!this.#isFlowing(followed)) continue
        turns--
        followed.reader.review()
      }
      this.#endIfDone()
    })
  }

  /** Whether a survey that begins now is the last one. */
  get isClosing(): boolean {
    return this.#phase === 'closing'
  }

  /** Whether it may want what only a store still has. */
  get looksBack(): boolean {
    return !this.#isLive || [...this.#filters.values()].some(({ isResumed }) => isResumed)
  }

  get owesValues(): boolean {
    for (const { wantsValues, isSurveyed } of this.#filters.values()) if (wantsValues && !isSurveyed) return true
    for (const { reader } of this.#behind) if (reader.owesValue) return true
    return false
  }

  add(text: string, start: Start): void {
    let filter = this.#filters.get(text)
    if (filter === undefined) {
      // A session may have roamed here from a gateway with the grant, and may go back there.
      if (start.sinceMs === undefined && !this.sink.takesSealed) this.context.seals.checkFilter(text, 'any')
      this.ports.added(text, start.sinceMs !== undefined || (!this.#isLive && this.window.untilMs !== 'now'))
      filter = new SubscribedFilter(this.context, text, start, () => this.#catchUp.within(0))
      this.#filters.set(text, filter)
    }
    for (const followed of this.#candidatesFor(text)) {
      const wasCutOff = followed.routes.isEmpty
      if (!followed.routes.add(filter)) continue
      if (wasCutOff) followed.reader.restart()
      if (start.withValues) followed.reader.wantValue()
    }
    filter.await(start)
    this.ports.survey(text)
  }

  remove(text: string): void {
    const filter = this.#filters.get(text)
    if (filter === undefined) return
    for (const followed of this.#candidatesFor(text)) {
      if (followed.routes.remove(filter) && followed.routes.isEmpty) this.#drop(followed)
    }
    filter.close()
    this.#filters.delete(text)
    this.ports.removed(text)
    if (this.#phase !== 'closed') this.progress?.forget((topic) => this.#reaches(text, topic) && !this.follows(topic))
  }

  follows(topic: string): boolean {
    return !(this.#topics.get(topic)?.routes ?? this.#routesOf(topic)).isEmpty
  }

  holdingsArrived({ summaries, holder, isStore }: Holdings): void {
    if (this.#phase === 'complete' || this.#phase === 'closed') return
    const { tail = Infinity } = this.window
    for (const { topic, tracks } of summaries) {
      const followed = this.#follow(topic)
      followed?.reader.surveyed(tracks, isStore ? holder : undefined, (cursor, track) => {
        cursor.startAt(highest(track.ranges) - tail + 1)
        if (!this.#knowsHistory) cursor.startWithin(track, this.context.clock.wallMs() - track.ageMs)
        else if (followed.routes.isBinding || track.ageMs <= followed.routes.maxAgeMs(true)) cursor.learn(track)
        else cursor.startAfter(track)
      })
    }
  }

  surveyed(text: string, complete: boolean, wasLast: boolean): void {
    const filter = this.#filters.get(text)
    if (filter === undefined) return
    const hasLearnedHistory = complete && !this.#knowsHistory
    if (complete) this.#knowsHistory = true
    if (complete && wasLast) this.#phase = 'complete'
    if (!complete && (wasLast || !this.#knowsHistory)) this.ports.survey(text)
    filter.isSurveyed = true
    filter.start()
    if (hasLearnedHistory) for (const { reader } of this.#topics.values()) reader.passExpiredTracks()
  }

  /** `cache` is the node that has this in its cache, if the summary is not the primary's. */
  headsArrived({ topic, tracks }: Summary, cache?: Coordinate): void {
    if (this.#phase === 'open') this.#follow(topic)?.reader.heard(tracks, cache)
  }

  pushArrived(copy: Copy): void {
    if (this.#phase === 'open') this.#follow(copy.run.topic)?.reader.pushed(copy)
  }

  tick(): void {
    this.#retries?.tick()
    if (!this.#order?.isHolding) this.#order = undefined
    if (this.#phase !== 'open' || !this.#isOver()) return
    this.#phase = 'closing'
    for (const text of this.#filters.keys()) this.ports.survey(text)
  }

  /** A topic that can no longer be read keeps its reader, so that nothing comes twice if it can be again. */
  policyChanged(): void {
    for (const [topic, { reader, routes }] of this.#topics) {
      const wasCutOff = routes.isEmpty
      if (routes.reaches !== undefined || wasCutOff || this.context.namespace.has(topic))
        routes.renew(this.#filters.values())
      if (routes.isEmpty) reader.close()
      else if (wasCutOff) {
        reader.restart()
        if (routes.wantsValues) reader.wantValue()
      }
      reader.review()
    }
  }

  resume(): void {
    this.#isPaused = false
    this.#catchUp.within(0)
  }

  close(): void {
    this.#phase = 'closed'
    this.#order = undefined
    this.#topics.clear()
    this.#behind.clear()
    for (const text of this.#filters.keys()) this.remove(text)
  }

  #isOver(): boolean {
    const { untilMs } = this.window
    return untilMs === 'now' || (untilMs !== undefined && untilMs < this.context.clock.wallMs())
  }

  #isFlowing(followed: Followed): boolean {
    const isOpen = this.#knowsHistory && !this.#isPaused && this.#phase !== 'closed'
    const { topic } = followed.reader
    return isOpen && followed.routes.hasStarted && this.#mayRead(topic) && !this.#order?.isAhead(topic)
  }

  #endIfDone(): void {
    if (this.#phase !== 'complete' || this.#behind.size > 0) return
    this.close()
    this.sink.ended()
  }

  #reaches(filter: string, topic: string): boolean {
    return matches(filter, topic) || this.context.namespace.sourcesOf(filter).has(topic)
  }

  #candidatesFor(filter: string): Followed[] {
    if (isWildcard(filter))
      return [...this.#topics.values()].filter(({ reader }) => this.#reaches(filter, reader.topic))
    return [filter, ...this.context.namespace.sourcesOf(filter)].flatMap((topic) => this.#topics.get(topic) ?? [])
  }

  #routesOf(topic: string): Routes {
    return new Routes(this.context, topic, this.sink.mayRead ?? always).renew(this.#filters.values())
  }

  /** Undefined if the topic reaches no filter, or its seal is closed to this gateway. */
  #follow(topic: string): Followed | undefined {
    const known = this.#topics.get(topic)
    if (known !== undefined) return known.routes.isEmpty ? undefined : known
    const routes = this.#routesOf(topic)
    if (routes.isEmpty || !this.#mayRead(topic)) return undefined
    if (this.#topics.size > 0 && this.#topics.size % maxTopics === 0) this.#forgetQuietTopics()
    const host = this.#hostFor(topic, routes, () => followed)
    const followed: Followed = { routes, reader: new TopicReader(topic, host, !this.#isLive || routes.isResumed) }
    this.#topics.set(topic, followed)
    if (routes.wantsValues) followed.reader.wantValue()
    return followed
  }

  #mayRead(topic: string): boolean {
    return this.sink.takesSealed === true || this.context.seals.mayRead(topic)
  }

  #hostFor(topic: string, routes: Routes, followed: () => Followed): ReaderHost {
    const { clock, settings, adverts, random } = this.context
    const { fromMs = -Infinity, untilMs, latestOnly = false, where, startOf } = this.window
    const forgottenMs = this.#forgottenMs
    return {
      gapWaitMs: settings.gapWaitMs,
      retentionMs: settings.retentionMs,
      fromMs,
      latestOnly,
      untilMs: typeof untilMs === 'number' ? untilMs : Infinity,
      nowMs: () => clock.nowMs(),
      maxAgeMs: () => Math.min(routes.maxAgeMs(this.#isLive), clock.nowMs() - forgottenMs),
      positionOf: (origin) => {
        const position = this.progress?.of({ topic, origin })
        if (position?.skipped.length) (this.#retries ??= new Retries(clock)).add(followed().reader)
        return position
      },
      where,
      random,
      adverts: () => adverts.for(topic),
      wants: (origin) => isFrom(this.window, origin),
      startOf: (origin) => startOf?.({ topic, origin }),
      isLinked: () => routes.reaches !== undefined,
      isFlowing: () => this.#isFlowing(followed()),
      reserve: (bytes) => this.#reserve(bytes),
      deliver: (copy, as) => this.#deliver(copy, as, followed()),
      missed: (gap) => this.#miss({ topic, ...gap }),
      passed: (origin, ranges, isStillOwed) => {
        if (this.#isCurrent(followed())) this.progress?.pass({ topic, origin }, ranges, isStillOwed)
      },
      behind: (isBehind) => this.#noteProgress(followed(), isBehind),
      hadTurn: () => {
        if (this.#behind.delete(followed())) this.#behind.add(followed())
        this.#catchUp.within(0)
      },
    }
  }

  /** A pull may still be under way for a topic that has been dropped. */
  #isCurrent(followed: Followed): boolean {
    return this.#topics.get(followed.reader.topic) === followed
  }

  #drop(followed: Followed): void {
    this.#topics.delete(followed.reader.topic)
    this.#behind.delete(followed)
    this.#retries?.delete(followed.reader)
    followed.reader.close()
  }

  /** A forgotten topic is met anew, so the subscription's start moves up to when the last of them was heard from. */
  #forgetQuietTopics(): void {
    const quiet = [...this.#topics.values()].filter((followed) => !this.#behind.has(followed))
    for (const followed of quiet.sort((a, b) => a.reader.heardMs - b.reader.heardMs).slice(0, maxTopics / 2)) {
      this.#drop(followed)
      this.#forgottenMs = Math.max(this.#forgottenMs, followed.reader.heardMs)
    }
    this.context.log.warn({ maxTopics }, 'a subscription matches too many topics, and forgets the quietest')
  }

  #noteProgress(followed: Followed, isBehind: boolean): void {
    if (!this.#isCurrent(followed)) return
    if (!isBehind || followed.routes.isEmpty || !this.#mayRead(followed.reader.topic)) {
      if (this.#behind.delete(followed)) this.#catchUp.within(0)
      return
    }
    this.#behind.add(followed)
    if (this.#isFlowing(followed)) this.ports.puller.want(followed.reader)
  }

  #reserve(bytes: number): boolean {
    if (bytes > 0 && (this.#isPaused || this.#earlyBytes + bytes > maxEarlyBytes)) return false
    this.#earlyBytes += bytes
    return true
  }

  #deliver(copy: Copy, as: Parameters<ReaderHost['deliver']>[1], followed: Followed): void {
    if (!this.#isCurrent(followed) || followed.routes.isEmpty) return
    const { reaches } = followed.routes
    const { progress, window, context } = this
    const all = (this.sink.takesSealed ? messagesToPassOn : messagesIn)(copy, as === 'late', context.seals)
    if (all === undefined) return this.#passUnreadable(copy.run, as === 'value')
    if (followed.reader.isInHistory && window.tail === undefined)
      context.demand.count(copy.run.topic, bytesOf(copy.run))
    let messages = all.slice(window.latestOnly || as === 'value' ? -1 : 0)
    const start = window.startOf?.(copy.run) ?? 0
    if (start > copy.run.first) messages = messages.filter(({ sequence }) => sequence >= start)
    if (this.#meets) messages = messages.filter(this.#meets)
    if (progress !== undefined && as !== 'value') messages = messages.filter((message) => progress.isOwed(message))
    if (reaches !== undefined) messages = messages.map((message) => ({ ...message, reaches }))
    const [first] = messages
    if (first && (as === 'value' || as === 'stand-in')) messages[0] = { ...first, retained: as }
    if (as === 'late') context.counters.late += messages.length
    if (as === 'late' || as === 'value' || !this.#isLive || window.latestOnly) return this.#handOn(messages)
    if (messages.some(({ after }) => after !== undefined)) {
      this.#order ??= new ConnectionOrder(context, (...link) => this.#fateOf(...link))
    }
    const wasThrottling = this.#order?.isThrottling
    this.#handOn(this.#order?.take(messages, copy.ageMs) ?? messages)
    if (wasThrottling) this.#catchUp.within(0)
  }

  #passUnreadable(run: Run, isValue: boolean): void {
    const { topic, origin, first, count } = run
    if (!isValue) this.progress?.pass(run, span(first, lastOf(run)), false)
    this.#miss({ topic, origin, first, count, reason: 'unreadable' })
  }

  #fateOf(origin: Origin, { topic, sequence }: Predecessor, ageMs: number): Fate {
    const followed = this.#follow(topic)
    if (
      followed === undefined ||
      !this.#mayRead(topic) ||
      !followed.routes.isBinding ||
      ageMs > followed.routes.maxAgeMs(true)
    )
      return 'clear'
    const cursor = followed.reader.cursor(origin)
    if (cursor.hasPassed(sequence)) return 'clear'
    return this.#isPaused || cursor.expects(sequence) ? 'awaited' : 'unknown'
  }

  #handOn(messages: readonly Delivery[]): void {
    if (this.#order?.isHolding) this.#catchUp.within(orderCheckMs)
    if (messages.length === 0) return
    this.context.counters.delivered += messages.length
    if (!this.sink.deliver(messages)) this.#isPaused = true
  }

  #miss(gap: Gap): void {
    const followed = this.#topics.get(gap.topic)
    if (followed === undefined || followed.routes.isEmpty) return
    const { reaches } = followed.routes
    const { counters, log, clock } = this.context
    if (gap.reason === 'unreachable') (this.#retries ??= new Retries(clock)).add(followed.reader)
    counters.missed += gap.count
    log[gap.reason === 'superseded' ? 'debug' : 'warn'](gap, 'a subscription goes on without some messages')
    this.sink.missed(reaches === undefined ? gap : { ...gap, reaches })
  }
}
