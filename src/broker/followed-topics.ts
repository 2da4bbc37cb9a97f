import { Alarm, kibibyte, mebibyte, second } from '../../overlay/runtime.js'
import type { Fate } from './connection-order.js'
import type { Context } from './context.js'
import { type Follower, FollowedTopic } from './followed-topic.js'
import type { Gap, Predecessor, Sink } from './gateway.js'
import { Handout } from './handout.js'
import type { Window } from './history/last-messages.js'
import { Charge } from './memory.js'
import type { News, Surveyed } from './news.js'
import { type Parked, Parking } from './parking.js'
import type { Progress } from './progress.js'
import type { Puller } from './puller.js'
import { highest } from './ranges.js'
import { Retries } from './retries.js'
import type { Routes } from './routes.js'
import type { Copy, Origin } from './run.js'
import type { DeliveredAs } from './topic-reader.js'
import { isMemorable, summaryOf, type Watermark, type Watermarks } from './watermarks.js'

/** Early runs beyond this are dropped, and pulled when their turn comes. */
const earlyBytes = { most: mebibyte, whenShort: 8 * kibibyte }
/** How many of the topics that are behind have a reader at one time. The rest are parked. */
const topicsAtOnce = 256
const topicsWhilePaused = 4
const readerHeapBytes = 1000
/** A subscription that keeps no more than this is not the one to end when memory runs out. */
const modestBytes = 16 * kibibyte
const stalledMs = 10 * second

/** `closing` has asked for the last survey, and `complete` has had it. */
export type Phase = 'open' | 'closing' | 'complete' | 'closed'

export interface FollowingPorts {
  readonly puller: Puller
  readonly watermarks: Watermarks
  routesOf(topic: string): Routes
  /** A live reader has pulled these, and the gateway's other readers of the topic probably lack them too. */
  share(topic: string, copies: readonly Copy[]): void
  /** It is complete, and has delivered all. */
  done(): void
}

/**
 * Where one subscription stands in each of its topics. In nearly all it stands at the gateway's watermark, and keeps nothing. News
 * of a topic opens a reader there, which goes again once it has caught up. If too many have not, the topic is parked.
 */
export class FollowedTopics implements Follower {
  phase: Phase = 'open'
  /** History is read only once every holder has been heard, since the oldest message may be with any of them. */
  #knowsHistory: boolean
  readonly #topics = new Map<string, FollowedTopic>()
  readonly #behind = new Set<FollowedTopic>()
  #parking: Parking | undefined
  #retries: Retries | undefined
  /** Those that may be able to go on. */
  #due: Set<string> | undefined
  #areAllDue = false
  #earlyBytes = 0
  #mayOweParkedValues = false
  readonly #handout: Handout
  readonly #charge: Charge
  readonly #catchUp: Alarm

  constructor(
    readonly context: Context,
    readonly window: Window,
    private readonly sink: Omit<Sink, 'started'>,
    readonly progress: Progress | undefined,
    private readonly ports: FollowingPorts,
  ) {
    this.#knowsHistory = window.fromMs === undefined
    this.#charge = new Charge(context.memory, 'positions')
    this.#catchUp = new Alarm(context.clock, () => this.#goOn())
    this.#handout = new Handout(context, window, sink, progress, {
      fateOf: (...link) => this.#fateOf(...link),
      mayGoOn: (topic) => this.#reviewSoon(topic),
      released: () => this.#catchUp.within(0),
    })
  }

  get knowsHistory(): boolean {
    return this.#knowsHistory
  }

  get owesValues(): boolean {
    for (const { reader } of this.#behind) if (reader.owesValue) return true
    return this.#mayOweParkedValues
  }

  /** Whether it keeps more than is modest, for a subscriber that has long stopped reading. */
  get isStalled(): boolean {
    const { pausedSinceMs } = this.#handout
    return (
      pausedSinceMs !== undefined &&
      this.#heapBytes + this.#handout.bufferBytes > modestBytes &&
      this.context.clock.nowMs() - pausedSinceMs >= stalledMs
    )
  }

  /** Those that have a reader. */
  get all(): Iterable<FollowedTopic> {
    return this.#topics.values()
  }

  get(topic: string): FollowedTopic | undefined {
    return this.#topics.get(topic)
  }

  isBehindIn(isMeant: (topic: string) => boolean): boolean {
    for (const { topic } of this.#behind) if (isMeant(topic)) return true
    return this.#parking?.some(isMeant) === true || this.#handout.holds(isMeant) || !this.#knowsHistory
  }

  /** `from` is the watermark before the news, if the subscription has to be brought on from there. Returns whether it has grown beyond what is modest. */
  arrived(topic: string, news: News, from: Watermark | undefined): boolean {
    if (this.phase === 'complete' || this.phase === 'closed') return false
    const before = this.#heapBytes
    // A name of the namespace has no watermark that could say what was missed while it was parked.
    const mayPark = !this.context.namespace.has(topic)
    const known = this.#topics.get(topic) ?? (mayPark ? undefined : this.#unpark(topic))
    if (known !== undefined) this.#show(known, news)
    else if (this.#parking?.has(topic)) this.#keep(topic, news)
    else if (from !== undefined) this.#meet(topic, news, from, mayPark)
    this.#charge.set(this.#heapBytes)
    return this.#heapBytes > Math.max(before, modestBytes)
  }

  learnedHistory(): void {
    if (this.#knowsHistory) return
    this.#knowsHistory = true
    for (const { reader } of this.#topics.values()) reader.passExpiredTracks()
  }

  /** A topic that can no longer be read keeps its reader, so that nothing comes twice if it can be again. */
  policyChanged(renew: (routes: Routes) => void): void {
    for (const followed of this.#topics.values()) {
      const { topic, reader, routes } = followed
      if (routes.reaches !== undefined || routes.isEmpty || this.context.namespace.has(topic))
        this.#reroute(followed, renew)
      reader.review()
    }
    this.#parking?.unseal((topic) => this.#mayRead(topic))
    if (this.#parking?.size) this.wake()
  }

  /** A filter has been removed. `candidates` are the topics that it may have reached, unless that could be any. */
  dropParked(candidates: Iterable<string> = this.#parking?.topics ?? []): void {
    for (const topic of candidates)
      if (this.#parking?.has(topic) && this.ports.routesOf(topic).isEmpty) this.#parking.take(topic)
    this.#charge.set(this.#heapBytes)
    // Its readers have made room for the other filters' topics.
    if (this.#parking?.size) this.#catchUp.within(0)
  }

  drop(followed: FollowedTopic): void {
    this.#topics.delete(followed.topic)
    this.#behind.delete(followed)
    this.#retries?.delete(followed.reader)
    this.ports.puller.withdraw(followed.reader)
    followed.reader.close()
  }

  wake(): void {
    this.#areAllDue = true
    this.#catchUp.within(0)
  }

  resume(): void {
    this.#handout.pausedSinceMs = undefined
    this.wake()
  }

  close(): void {
    this.phase = 'closed'
    this.#handout.close()
    this.#retries?.close()
    for (const { reader } of this.#behind) this.ports.puller.withdraw(reader)
    this.#topics.clear()
    this.#behind.clear()
    this.#parking = undefined
    this.#charge.set(0)
  }

  /** A pull may still be under way for a topic that has been dropped. */
  isCurrent(followed: FollowedTopic): boolean {
    return this.#topics.get(followed.topic) === followed
  }

  isFlowing(followed: FollowedTopic): boolean {
    const { topic, routes } = followed
    const isOpen = this.#knowsHistory && !this.#handout.isPaused && this.isCurrent(followed)
    // Readers that waited for their predecessors would keep the parked topics from theirs.
    const mustWait = !this.#parking?.size && this.#handout.isAhead(topic)
    return isOpen && routes.hasStarted && this.#mayRead(topic) && !mustWait
  }

  reserve(bytes: number): boolean {
    const roomBytes = this.context.memory.isShort ? earlyBytes.whenShort : earlyBytes.most
    if (bytes > 0 && (this.#handout.isPaused || this.#earlyBytes + bytes > roomBytes)) return false
    this.#earlyBytes += bytes
    return true
  }

  deliver(followed: FollowedTopic, copy: Copy, as: DeliveredAs): void {
    if (this.isCurrent(followed) && !followed.routes.isEmpty) this.#handout.deliver(followed, copy, as)
  }

  missed(followed: FollowedTopic, gap: Gap): void {
    if (!this.isCurrent(followed) || followed.routes.isEmpty) return
    if (gap.reason === 'unreachable') this.retry(followed)
    this.#handout.missed(gap, followed.routes.reaches)
  }

  retry({ reader }: FollowedTopic): void {
    ;(this.#retries ??= new Retries(this.context.clock)).add(reader)
  }

  behind(followed: FollowedTopic, isBehind: boolean): void {
    if (!this.isCurrent(followed)) return
    const isOwed = isBehind && !followed.routes.isEmpty && this.#mayRead(followed.topic)
    if (isOwed && !this.#hasCaughtUp(followed)) {
      this.#behind.add(followed)
      if (this.isFlowing(followed)) this.ports.puller.want(followed.reader)
      return
    }
    if (this.#behind.delete(followed)) this.#catchUp.within(0)
    if (this.#hasCaughtUp(followed) || (this.phase === 'complete' && !isBehind)) this.drop(followed)
  }

  share(topic: string, copies: readonly Copy[]): void {
    this.ports.share(topic, copies)
  }

  hadTurn(followed: FollowedTopic): void {
    if (this.#behind.delete(followed)) this.#behind.add(followed)
  }

  get #heapBytes(): number {
    if (this.phase === 'closed') return 0
    const parkedBytes = this.#parking?.heapBytes ?? 0
    return this.#topics.size * readerHeapBytes + parkedBytes + this.#earlyBytes
  }

  #reroute({ reader, routes }: FollowedTopic, renew: (routes: Routes) => void): void {
    const former = routes.copy()
    renew(routes)
    if (routes.isEmpty) reader.close()
    else if (former.isEmpty) {
      reader.restart()
      if (routes.wantsValues) reader.wantValue()
    }
    // An island has made a path to the subscriber before the one that it knew of.
    if (routes.reachFurtherBackThan(former, this.window.fromMs === undefined)) reader.reconsider()
  }

  #reviewSoon(topic: string): void {
    ;(this.#due ??= new Set()).add(topic)
    this.#catchUp.within(0)
  }

  #goOn(): void {
    const due = this.#areAllDue ? [...this.#behind] : [...(this.#due ?? [])].flatMap((topic) => this.get(topic) ?? [])
    this.#due = undefined
    this.#areAllDue = false
    for (const followed of due) if (this.isFlowing(followed)) followed.reader.review()
    const room = this.#knowsHistory && !this.#handout.isPaused ? topicsAtOnce - this.#behind.size : 0
    // In batches, since a table is slow to find its first entry after many deletions.
    if (room >= topicsAtOnce / 4) {
      for (const topic of this.#parking?.first(room) ?? []) this.#unpark(topic)
      if (this.#parking?.size) this.#catchUp.within(0)
    }
    this.#mayOweParkedValues &&= Boolean(this.#parking?.size)
    this.#charge.set(this.#heapBytes)
    if (this.phase === 'complete' && this.#behind.size === 0 && !this.#parking?.size) this.ports.done()
  }

  #hasCaughtUp(followed: FollowedTopic): boolean {
    const { topic } = followed
    return (
      this.#knowsHistory && !this.context.namespace.has(topic) && followed.standsAt(this.ports.watermarks.of(topic))
    )
  }

  #meet(topic: string, news: News, from: Watermark, mayPark: boolean): void {
    const routes = this.ports.routesOf(topic)
    if (routes.isEmpty) return
    const isReadable = this.#mayRead(topic)
    if (!isReadable && !mayPark) return
    const room = this.#handout.isPaused ? topicsWhilePaused : topicsAtOnce
    // A survey brings thousands of these at once, and a reader for each would only be dropped again.
    const needsPull =
      news.kind === 'surveyed' && routes.wantsValues && this.ports.watermarks.of(topic).value !== undefined
    if (isReadable && !(mayPark && needsPull && this.#behind.size >= room)) {
      const followed = this.#open(topic, routes, from)
      this.#show(followed, news)
      // The gateway may know of more than this news, and a subscription that looks back is owed that too.
      if (mayPark && this.isCurrent(followed)) this.#showWatermark(followed)
      if (this.#behind.size <= room || !this.#behind.has(followed) || followed.hasSpoken || !mayPark) return
      this.drop(followed)
    }
    this.#park({ topic, at: from, answers: [] }, isReadable)
    this.#keep(topic, news)
  }

  #open(topic: string, routes: Routes, at: Watermark): FollowedTopic {
    const followed = new FollowedTopic(this, topic, routes, at)
    this.#topics.set(topic, followed)
    followed.start()
    return followed
  }

  #show(followed: FollowedTopic, news: News): void {
    const { reader, routes } = followed
    if (routes.isEmpty) return
    if (news.kind === 'surveyed') this.#showAnswer(followed, news, !this.#knowsHistory)
    else if (this.phase === 'open' && news.kind === 'pushed') reader.pushed(news.copy)
    else if (this.phase === 'open' && news.kind === 'heard') reader.heard(news.tracks, news.cache)
    reader.review()
  }

  #showAnswer({ reader, routes }: FollowedTopic, { tracks, store, heardMs }: Surveyed, isOfHistory: boolean): void {
    const { clock } = this.context
    const { tail = Infinity } = this.window
    const waitedMs = clock.nowMs() - heardMs
    const aged = tracks.map((track) => ({ ...track, ageMs: track.ageMs + waitedMs }))
    if (!routes.isListed) reader.list(aged)
    reader.surveyed(aged, store, (cursor, track) => {
      cursor.startAt(highest(track.ranges) - tail + 1)
      if (isOfHistory) cursor.startWithin(track, clock.wallMs() - track.ageMs)
      else if (routes.isBinding || track.ageMs <= routes.maxAgeMs(true)) cursor.learn(track)
      else cursor.startAfter(track)
    })
  }

  #showWatermark({ reader, routes, topic }: FollowedTopic, wasParked = false): void {
    const watermark = this.ports.watermarks.of(topic)
    const tracks = summaryOf(wasParked ? watermark : { ...watermark, value: undefined }, this.context.clock.nowMs())
    const isValueOld = wasParked && (tracks.at(-1)?.ageMs ?? 0) > routes.maxAgeMs(true)
    if (this.phase === 'open') reader.recalled(tracks, isValueOld)
    reader.review()
  }

  #park({ topic, at, listed, answers }: Parked, isReadable: boolean): void {
    const parking = (this.#parking ??= new Parking())
    if (parking.size === 0) this.wake()
    parking.park(topic, at, isReadable)
    if (listed) parking.list(topic, listed)
    for (const answer of answers) parking.keep(topic, answer)
  }

  #keep(topic: string, news: News): void {
    if (news.kind !== 'surveyed') return
    const watermark = this.ports.watermarks.of(topic)
    this.#mayOweParkedValues ||= watermark.value !== undefined
    const routes = this.ports.routesOf(topic)
    if (news.tracks.some(({ ageMs }) => routes.needsListing(ageMs))) this.#parking?.list(topic, watermark)
    const saysMore = news.store !== undefined || !news.tracks.every((track) => isMemorable(this.context, track))
    if (!this.#knowsHistory || this.phase !== 'open' || saysMore) this.#parking?.keep(topic, news)
  }

  #unpark(topic: string): FollowedTopic | undefined {
    const parked = this.#parking?.take(topic)
    const routes = parked && this.ports.routesOf(topic)
    if (parked === undefined || routes === undefined || routes.isEmpty) return undefined
    if (!this.#mayRead(topic)) {
      this.#park(parked, false)
      return undefined
    }
    const followed = this.#open(topic, routes, parked.at)
    if (parked.listed) followed.reader.list(summaryOf(parked.listed, this.context.clock.nowMs()))
    for (const answer of parked.answers) this.#showAnswer(followed, answer, this.window.fromMs !== undefined)
    if (this.#knowsHistory) followed.reader.passExpiredTracks()
    this.#showWatermark(followed, true)
    return this.#topics.get(topic)
  }

  #mayRead(topic: string): boolean {
    return this.sink.takesSealed === true || this.context.seals.mayRead(topic)
  }

  #fateOf(origin: Origin, { topic, sequence }: Predecessor, ageMs: number): Fate {
    const known = this.#topics.get(topic) ?? this.#unpark(topic)
    const routes = known?.routes ?? this.ports.routesOf(topic)
    // A cursor that has begun passes over nothing for its age, even if only a younger link is left.
    const isTooOld = ageMs > routes.maxAgeMs(true) + routes.graceMs && !known?.reader.hasBegun(origin)
    if (routes.isEmpty || !this.#mayRead(topic) || isTooOld) return 'clear'
    const followed = known ?? this.#open(topic, routes, this.ports.watermarks.of(topic))
    const cursor = followed.reader.cursor(origin)
    const isAwaited = this.#handout.isPaused || cursor.expects(sequence)
    const fate = cursor.hasPassed(sequence) ? 'clear' : isAwaited ? 'awaited' : 'unknown'
    if (known === undefined) this.drop(followed)
    return fate
  }
}
