import type { Coordinate } from '../../overlay/plane.js'
import { second } from '../../overlay/runtime.js'
import { Cursor, type CursorHost, sourceCount } from './cursor.js'
import type { Pulled, TrackSummary, Wanted } from './messages.js'
import type { Position } from './progress.js'
import type { Lane, Need, Request } from './puller.js'
import { covers } from './ranges.js'
import { bootOrderOf, type Copy, gatewayOf, isSameGateway, lastOf, type Origin } from './run.js'
import { StoreChoice, type StoreChoiceHost } from './stores/store-choice.js'
import { ValueCursor, type ValueHost } from './value-cursor.js'
import { type AgedValue, isValueTrack, type Rank } from './values.js'
import { endOf, lastIn, type Mark, valueOf, type Watermark } from './watermarks.js'

const tidyEveryOrigins = 1024
/** The summary of an older run has come by now, or shows it as clearly older than any subscription. */
const summaryDueMs = second

/** `value` is the run's last message alone, and with `stand-in` its first message takes the value's place. */
export type DeliveredAs = 'live' | 'late' | 'value' | 'stand-in'

/** What a topic's reader needs from its subscription, beyond what the cursors do. */
export interface ReaderHost extends CursorHost, StoreChoiceHost {
  readonly retentionMs: number
  /** When a filter last asked for the topic's value, in the serials of watermarks. */
  readonly valuesSerial: number
  readonly where: readonly string[] | undefined
  wants(origin: Origin): boolean
  startOf(origin: Origin): number | undefined
  positionOf(origin: Origin): Position | undefined
  hand(copy: Copy, as: DeliveredAs): void
  /** Whether the topic reaches the subscription only by links, which may be younger than its positions. */
  isLinked(): boolean
  /** False before the subscription has started, while it is paused, and after it has closed. */
  isFlowing(): boolean
  /** The reader lacks something, or no longer does. */
  behind(isBehind: boolean): void
  /** Offers pulled runs to the gateway's other subscriptions. */
  share(copies: readonly Copy[]): void
  /** A pull has ended, so the subscription's other topics come first now. */
  hadTurn(): void
}

/** One subscription's view of one topic: a cursor for each origin, fed by pushes and, where those fail, by pulls. */
export class TopicReader implements Need, ValueHost {
  /** Meanwhile pushes wait, so that the new messages of one origin do not overtake the old of another. */
  isInHistory = false
  readonly #cursors = new Map<Origin, Cursor>()
  /** What the pull under way asks of each track. */
  #asked: Map<Origin, Wanted> | undefined
  /** Counts the fruitless pulls, which ask the closest three nodes in turn and then an origin. */
  #turn = 0
  /** A node whose cache has what comes next. It is asked for as long as it gives any. */
  #cache: Coordinate | undefined
  #askedCache = false
  /** Made when it is first needed, since most readers only ever take pushes. */
  #stores: StoreChoice | undefined
  #askedStore: Coordinate | undefined
  #value: ValueCursor | undefined
  #askedValue: ValueCursor | undefined
  /** The ends of tracks that no holder's summary has shown yet. See `#awaitSummary`. */
  #unsummarised: readonly Pick<Mark, 'origin' | 'last'>[] = []

  /** In a track that it has no cursor for, it stands at `basis`. */
  constructor(
    readonly topic: string,
    private readonly host: ReaderHost,
    private readonly basis: Watermark,
  ) {}

  get lane(): Lane {
    return this.isInHistory || this.owesValue ? 'catchUp' : 'live'
  }

  get owesValue(): boolean {
    return this.#value?.wanted !== undefined
  }

  /** From the next summary on, and whether or not it has been delivered before, unless it is `given`. */
  wantValue(given?: Rank): void {
    this.#value = new ValueCursor(this, given)
  }

  nowMs(): number {
    return this.host.nowMs()
  }

  /** What lies within its basis has come already, unless a filter has asked for values since. */
  isComing({ origin, first, count, ageMs }: AgedValue): boolean {
    const last = first + count - 1
    const hasCome = last <= lastIn(this.basis, origin) && this.basis.serial > this.host.valuesSerial
    if (hasCome) return ageMs <= this.host.maxAgeMs()
    if (ageMs > this.host.maxAgeMs() + this.host.graceMs) return false
    const cursor = this.cursor(origin)
    return ageMs <= cursor.maxAgeMsOf(last) && !cursor.hasPassed(last)
  }

  standsAt(watermark: Watermark): boolean {
    if (this.#unsummarised.length > 0 || this.#value?.standsAt(valueOf(watermark)) === false) return false
    for (const [origin, cursor] of this.#cursors) if (!cursor.standsAt(lastIn(watermark, origin))) return false
    return watermark.tracks.every(
      (mark, at) => mark === this.basis.tracks[at] || this.#cursors.has(mark.origin) || !this.host.wants(mark.origin),
    )
  }

  /** `store` is the node that has answered, if it is one. `learn` is given each cursor with its track. */
  surveyed(
    tracks: readonly TrackSummary[],
    store: Coordinate | undefined,
    learn: (cursor: Cursor, track: TrackSummary) => void,
  ): void {
    if (store) this.#storeChoice.heardOf(store)
    for (const track of tracks) if (this.#reads(track.origin)) learn(this.cursor(track.origin), track)
    this.#summaryArrived(tracks, true)
  }

  /** These may have existed when the subscription began, so their ages get no grace. */
  list(tracks: readonly TrackSummary[]): void {
    for (const track of tracks) if (this.#reads(track.origin)) this.cursor(track.origin).list(track)
  }

  /** The gateway had heard of the track up to here before the subscription began. */
  startAfter({ origin, last, bornMs }: Mark): void {
    this.cursor(origin).startAt(last + 1)
    if (this.#value && this.nowMs() - bornMs < this.host.maxAgeMs() + summaryDueMs) this.#awaitSummary(origin, last)
  }

  passExpiredTracks(): void {
    for (const cursor of this.#cursors.values()) cursor.passIfExpired()
  }

  hasBegun(origin: Origin): boolean {
    return this.#cursors.get(origin)?.hasBegun === true
  }

  cursor(origin: Origin): Cursor {
    const cursor = this.#cursors.get(origin) ?? this.#newCursor(origin)
    cursor.heardMs = this.host.nowMs()
    return cursor
  }

  heard(tracks: readonly TrackSummary[], cache: Coordinate | undefined): void {
    if (cache === undefined) this.#summaryArrived(tracks, false)
    this.#learn(tracks, cache)
  }

  /** What the gateway's watermark says. `isAtStart` says that the topic had its value before the subscription began. */
  recalled(tracks: readonly TrackSummary[], isAtStart: boolean): void {
    this.#value?.heard(tracks, isAtStart)
    this.#learn(tracks, undefined)
  }

  /** A run from around the subscription's start may be the value. Its age would not tell a later reader whether it was delivered, so this one stays. */
  #awaitSummary(origin: Origin, last: number): void {
    this.#unsummarised = [...this.#unsummarised.filter((mark) => mark.origin !== origin), { origin, last }]
  }

  #summaryArrived(tracks: readonly TrackSummary[], isAtStart: boolean): void {
    this.#unsummarised = this.#unsummarised.filter(
      ({ origin, last }) => !tracks.some((track) => track.origin === origin && endOf(track) >= last),
    )
    this.#value?.heard(tracks, isAtStart)
  }

  #learn(tracks: readonly TrackSummary[], cache: Coordinate | undefined): void {
    for (const track of tracks) {
      if (!this.#reads(track.origin)) continue
      const cursor = this.cursor(track.origin)
      cursor.learn(track)
      const next = cache && cursor.wanted(0)?.ranges[0]?.first
      if (next !== undefined && covers(track.ranges, next, next)) this.#cache = cache
    }
  }

  pushed(copy: Copy): void {
    if (!this.host.wants(copy.run.origin)) return
    const { run, ageMs } = copy
    const cursor = this.cursor(run.origin)
    const [{ lastTooOld }, wantsValue] = [cursor, this.#value !== undefined]
    this.#take(copy, this.host.isFlowing() && !this.isInHistory && !this.owesValue)
    const isDoubtful = cursor.lastTooOld > lastTooOld || (run.retain && ageMs > this.host.maxAgeMs())
    if (wantsValue && isDoubtful) this.#awaitSummary(run.origin, lastOf(run))
  }

  /** Whether a run that a cursor lets through takes the place of the value. After a retained one, no value is owed. */
  standsIn({ run }: Copy): boolean {
    const standsIn = run.retain && this.#value?.isOwed === true
    if (run.retain) this.#value = undefined
    return standsIn
  }

  /** Asks again for what was out of reach. Returns whether there is any. */
  retry(): boolean {
    const isOwed = [...this.#cursors.values()].filter((cursor) => cursor.retry()).length > 0
    this.review()
    return isOwed
  }

  /** Delivers what can be delivered, and tells the subscription whether anything is still lacking. */
  review(): void {
    if (!this.host.isFlowing() || this.owesValue) return this.host.behind(true)
    this.isInHistory &&= [...this.#cursors.values()].some((cursor) => !cursor.isStalled && cursor.wanted(0))
    if (!this.isInHistory) this.#drain()
    this.host.behind(this.#lacksAny())
  }

  request(timeoutMs: number): Request | undefined {
    if (!this.host.isFlowing()) return undefined
    this.review()
    if (!this.host.isFlowing()) return undefined
    const value = this.#value?.wanted
    this.#askedValue = value && this.#value
    this.#askedStore = undefined
    if (value) return { topic: this.topic, wanted: [value], source: (this.#value?.tries ?? 0) % (sourceCount - 1) }
    const wanted = this.#wanted(timeoutMs)
    this.#asked = new Map(wanted.map((track) => [track.origin, track]))
    const [first] = wanted
    if (first !== undefined) {
      const sharedAs = this.#shares ? `${first.origin} ${first.ranges[0]?.first} ${this.topic}` : undefined
      return { topic: this.topic, wanted, source: this.#source(wanted), where: this.host.where, sharedAs }
    }
    this.#stores?.reset()
    this.#turn = 0
    this.#cache = this.#asked = undefined
    return undefined
  }

  received(answer: Pulled, done: (fruitful: boolean) => void): void {
    // One that has had the runs from another reader meanwhile does not offer them again.
    const isShared = this.#shares && !this.#askedValue && this.#lacksAny()
    const isFruitful = this.#askedValue ? this.#takeValue(answer) : this.#takeRuns(answer)
    this.host.hadTurn()
    this.review()
    if (isShared) this.host.share(answer.copies)
    done(isFruitful)
  }

  timedOut(): void {
    if (this.#askedStore) this.#storeChoice.answered(this.#askedStore, 'gone')
    this.#turn -= this.#turn % sourceCount
    this.#cache = undefined
    this.host.hadTurn()
  }

  /** After a time in which the topic did not reach the subscription. */
  restart(): void {
    for (const cursor of this.#cursors.values()) cursor.restart()
  }

  reconsider(): void {
    for (const cursor of this.#cursors.values()) cursor.reconsider()
  }

  /** Gives back the room that its early runs take. */
  close(): void {
    for (const cursor of this.#cursors.values()) cursor.close()
  }

  /** Runs that were sifted by a condition are of no use to others. */
  get #shares(): boolean {
    return this.lane === 'live' && !this.host.where?.length
  }

  get #storeChoice(): StoreChoice {
    return (this.#stores ??= new StoreChoice(this.host))
  }

  #reads(origin: Origin): boolean {
    return !isValueTrack(origin) && this.host.wants(origin)
  }

  #newCursor(origin: Origin): Cursor {
    const { host } = this
    if (this.#cursors.size % tidyEveryOrigins === tidyEveryOrigins - 1) this.#forgetExpiredOrigins()
    const mark = this.basis.tracks.find((each) => each.origin === origin)
    const cursor = new Cursor(origin, host, mark ? undefined : host.positionOf(origin))
    this.#cursors.set(origin, cursor)
    if (mark) return cursor.resumeAfter(mark.last, host.fromMs <= 0 && host.nowMs() - mark.bornMs <= host.maxAgeMs())
    if (host.isLinked()) cursor.restart()
    cursor.startAt(host.startOf(origin) ?? 1)
    return cursor
  }

  #take(copy: Copy, mayDeliver: boolean): boolean {
    const { origin } = copy.run
    return this.cursor(origin).take(copy, mayDeliver && !this.#awaitsEarlierBoot(origin))
  }

  #drain(): void {
    const behind = [...this.#cursors.values()].filter((cursor) => cursor.hasEarly)
    for (const cursor of behind.sort((a, b) => bootOrderOf(a.origin) - bootOrderOf(b.origin)))
      if (!this.#awaitsEarlierBoot(cursor.origin)) cursor.drain()
  }

  /** A gateway's restart begins a new track, which must not overtake the old. History comes in the order of its stamps anyway. */
  #awaitsEarlierBoot(origin: Origin): boolean {
    if (this.#cursors.size < 2 || this.isInHistory) return false
    for (const [other, cursor] of this.#cursors)
      if (cursor.isBehind && isSameGateway(other, origin) && bootOrderOf(other) < bootOrderOf(origin)) return true
    return false
  }

  #lacksAny(): boolean {
    for (const cursor of this.#cursors.values()) if (cursor.wanted(0) !== undefined) return true
    return false
  }

  #takeValue(answer: Pulled): boolean {
    const copy = this.#askedValue === this.#value ? this.#value?.received(answer) : undefined
    if (copy !== undefined) this.host.hand(copy, 'value')
    return !this.owesValue
  }

  #takeRuns({ copies, bounds, expecting, isStore }: Pulled): boolean {
    const served = new Set<Origin>()
    for (const bound of bounds) {
      const cursor = this.cursor(bound.origin)
      // The node may since have learned that it was asleep, or of an older link. Then it asks again.
      const isOutdated = bound.tooOld > 0 && (this.#asked?.get(bound.origin)?.maxAgeMs ?? Infinity) < cursor.maxAgeMs
      if (isOutdated || cursor.passTooOld(bound)) served.add(bound.origin)
    }
    for (const copy of copies) if (this.#take(copy, true)) served.add(copy.run.origin)
    // What a store lacks is no evidence of a loss.
    if (this.#askedStore) {
      this.#storeChoice.answered(this.#askedStore, !isStore ? 'gone' : served.size > 0 ? 'gave' : 'lacks')
      return true
    }

    let isStalled = false
    for (const given of bounds) {
      const bound = this.#stores?.hasLostStore ? { ...given, floor: 0 } : given
      const cursor = this.cursor(bound.origin)
      // A push may have filled the hole while the pull was under way.
      const asked = this.#asked?.get(bound.origin)?.ranges[0]?.first
      if (served.has(bound.origin) || cursor.wanted(0)?.ranges[0]?.first !== asked) continue
      // A node that claims ranges and gives nothing at all has only damaged runs.
      if (cursor.notGiven(copies.length > 0 ? bound : { ...bound, ranges: [] }, expecting)) served.add(bound.origin)
      isStalled ||= cursor.isStalled
    }
    // Each round of the replicas begins with one of the stores.
    if (isStalled && this.#turn % sourceCount === 0) this.#stores?.reset()
    if (isStalled && this.#cache === undefined) this.#turn++
    if (copies.length === 0 && this.#askedCache) this.#cache = undefined
    return served.size > 0 || !isStalled
  }

  #source(wanted: readonly Wanted[]): Request['source'] {
    const isStalled = wanted.some(({ origin }) => this.#cursors.get(origin)?.isStalled)
    this.#askedStore = this.isInHistory || isStalled ? this.#storeChoice.next() : undefined
    if (this.#askedStore) return this.#askedStore
    this.#askedCache = this.#cache !== undefined
    const rank = this.#turn % sourceCount
    if (this.#cache !== undefined || rank < sourceCount - 1) return this.#cache ?? rank
    const stalled = wanted.filter(({ origin }) => this.#cursors.get(origin)?.isStalled)
    const track = stalled[Math.floor(this.#turn / sourceCount) % stalled.length]
    return (track && gatewayOf(track.origin)) ?? 0
  }

  /** Summaries name every origin that still has messages, so one that has long gone unnamed has none. */
  #forgetExpiredOrigins(): void {
    for (const [origin, cursor] of this.#cursors) {
      if (this.host.nowMs() - cursor.heardMs > this.host.retentionMs && !cursor.wanted(0)) this.#cursors.delete(origin)
    }
  }

  #wanted(slackMs: number): Wanted[] {
    return [...this.#cursors.values()].flatMap((cursor) => cursor.wanted(slackMs) ?? [])
  }
}
