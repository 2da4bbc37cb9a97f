import { entry } from '../../overlay/collections.js'
import type { Coordinate } from '../../overlay/plane.js'
import { Cursor, type CursorHost, sourceCount } from './cursor.js'
import type { Pulled, TrackSummary, Wanted } from './messages.js'
import type { Position } from './progress.js'
import type { Need, Request } from './puller.js'
import { covers } from './ranges.js'
import { type Copy, gatewayOf, type Origin } from './run.js'
import { StoreChoice, type StoreChoiceHost } from './stores/store-choice.js'
import { ValueCursor } from './value-cursor.js'
import { isValueTrack } from './values.js'

const tidyEveryOrigins = 1024

/** What a topic's reader needs from its subscription, beyond what the cursors do. */
export interface ReaderHost extends Omit<CursorHost, 'deliver'>, StoreChoiceHost {
  readonly retentionMs: number
  readonly where: readonly string[] | undefined
  wants(origin: Origin): boolean
  startOf(origin: Origin): number | undefined
  positionOf(origin: Origin): Position | undefined
  /** `value` is the run's last message alone, and with `stand-in` its first message takes the value's place. */
  deliver(copy: Copy, as: 'live' | 'late' | 'value' | 'stand-in'): void
  /** Whether the topic reaches the subscription only by links, which may be younger than its positions. */
  isLinked(): boolean
  /** False before the subscription has started, while it is paused, and after it has closed. */
  isFlowing(): boolean
  /** The reader lacks something, or no longer does. */
  behind(isBehind: boolean): void
  /** A pull has ended, so the subscription's other topics come first now. */
  hadTurn(): void
}

/** One subscription's view of one topic: a cursor for each origin, fed by pushes and, where those fail, by pulls. */
export class TopicReader implements Need {
  readonly isBackground = false
  heardMs = 0
  readonly #cursors = new Map<Origin, Cursor>()
  /** The first sequence of each track in the pull under way. */
  #asked: Map<Origin, number | undefined> | undefined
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
  readonly #cursorHost: CursorHost

  /** While `isInHistory`, pushes wait, so that the new messages of one origin do not overtake the old of another. */
  constructor(
    readonly topic: string,
    private readonly host: ReaderHost,
    public isInHistory: boolean,
  ) {
    this.#cursorHost = { ...host, deliver: (copy, late) => this.#deliver(copy, late) }
  }

  get owesValue(): boolean {
    return this.#value?.wanted !== undefined
  }

  /** From the next summary on, and whether or not it has been delivered before. */
  wantValue(): void {
    this.#value = new ValueCursor({
      nowMs: () => this.host.nowMs(),
      isComing: ({ origin, first, count, ageMs }) =>
        ageMs <= this.host.maxAgeMs() && !this.cursor(origin).hasPassed(first + count - 1),
    })
  }

  /** `store` is the node that has answered, if it is one. `learn` is given each cursor with its track. */
  surveyed(
    tracks: readonly TrackSummary[],
    store: Coordinate | undefined,
    learn: (cursor: Cursor, track: TrackSummary) => void,
  ): void {
    if (store) this.#storeChoice.heardOf(store)
    for (const track of tracks) if (this.#reads(track.origin)) learn(this.cursor(track.origin), track)
    this.#value?.heard(tracks, true)
    this.review()
  }

  passExpiredTracks(): void {
    for (const cursor of this.#cursors.values()) cursor.passIfExpired()
  }

  cursor(origin: Origin): Cursor {
    this.heardMs = this.host.nowMs()
    const cursor = entry(this.#cursors, origin, () => {
      if (this.#cursors.size % tidyEveryOrigins === tidyEveryOrigins - 1) this.#forgetExpiredOrigins()
      const made = new Cursor(origin, this.#cursorHost, this.host.positionOf(origin))
      if (this.host.isLinked()) made.restart()
      made.startAt(this.host.startOf(origin) ?? 1)
      return made
    })
    cursor.heardMs = this.heardMs
    return cursor
  }

  heard(tracks: readonly TrackSummary[], cache: Coordinate | undefined): void {
    if (cache === undefined) this.#value?.heard(tracks, false)
    for (const track of tracks) {
      if (!this.#reads(track.origin)) continue
      const cursor = this.cursor(track.origin)
      cursor.learn(track)
      const next = cache && cursor.wanted(0)?.ranges[0]?.first
      if (next !== undefined && covers(track.ranges, next, next)) this.#cache = cache
    }
    this.review()
  }

  pushed(copy: Copy): void {
    if (!this.host.wants(copy.run.origin)) return
    const cursor = this.cursor(copy.run.origin)
    const mayDeliver = this.host.isFlowing() && !this.isInHistory && !this.owesValue
    cursor.take(copy, mayDeliver)
    if (mayDeliver) cursor.drain()
    if (!mayDeliver || cursor.wanted(0) !== undefined) this.review()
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
    if (!this.isInHistory) for (const cursor of this.#cursors.values()) cursor.drain()
    this.host.behind(this.#wanted(0).length > 0)
  }

  request(timeoutMs: number): Request | undefined {
    if (!this.host.isFlowing()) return undefined
    this.review()
    const value = this.#value?.wanted
    this.#askedValue = value && this.#value
    this.#askedStore = undefined
    if (value) return { topic: this.topic, wanted: [value], source: (this.#value?.tries ?? 0) % (sourceCount - 1) }
    const wanted = this.#wanted(timeoutMs)
    this.#asked = new Map(wanted.map(({ origin, ranges }) => [origin, ranges[0]?.first]))
    if (wanted.length > 0) return { topic: this.topic, wanted, source: this.#source(wanted), where: this.host.where }
    this.#stores?.reset()
    this.#turn = 0
    this.#cache = this.#asked = undefined
    return undefined
  }

  received(answer: Pulled, done: (fruitful: boolean) => void): void {
    const isFruitful = this.#askedValue ? this.#takeValue(answer) : this.#takeRuns(answer)
    this.host.hadTurn()
    this.review()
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

  /** Gives back the room that its early runs take. */
  close(): void {
    for (const cursor of this.#cursors.values()) cursor.close()
  }

  get #storeChoice(): StoreChoice {
    return (this.#stores ??= new StoreChoice(this.host))
  }

  #reads(origin: Origin): boolean {
    return !isValueTrack(origin) && this.host.wants(origin)
  }

  #deliver(copy: Copy, late: boolean): void {
    const standsIn = copy.run.retain && this.#value?.isOwed === true
    if (copy.run.retain) this.#value = undefined
    this.host.deliver(copy, late ? 'late' : standsIn ? 'stand-in' : 'live')
  }

  #takeValue(answer: Pulled): boolean {
    const copy = this.#askedValue === this.#value ? this.#value?.received(answer) : undefined
    if (copy !== undefined) this.host.deliver(copy, 'value')
    return !this.owesValue
  }

  #takeRuns({ copies, bounds, expecting, isStore }: Pulled): boolean {
    const served = new Set<Origin>()
    for (const bound of bounds) if (this.cursor(bound.origin).passTooOld(bound)) served.add(bound.origin)
    for (const copy of copies) if (this.cursor(copy.run.origin).take(copy, true)) served.add(copy.run.origin)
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
      if (served.has(bound.origin) || cursor.wanted(0)?.ranges[0]?.first !== this.#asked?.get(bound.origin)) continue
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
      if (this.heardMs - cursor.heardMs > this.host.retentionMs && !cursor.wanted(0)) this.#cursors.delete(origin)
    }
  }

  #wanted(slackMs: number): Wanted[] {
    return [...this.#cursors.values()].flatMap((cursor) => cursor.wanted(slackMs) ?? [])
  }
}
