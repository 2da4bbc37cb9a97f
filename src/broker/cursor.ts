import { second } from '../../overlay/runtime.js'
import type { ExpiryClock } from './expiry-clock.js'
import { deadlineOf, validMsUntil } from './expiry.js'
import type { Gap } from './gateway.js'
import type { Bound, TrackSummary, Wanted } from './messages.js'
import { maxSkippedRanges, type Position } from './progress.js'
import { covers, highest, intersection, type Ranges, span, union, without } from './ranges.js'
import { bytesOf, type Copy, lastOf, type Origin } from './run.js'
import { endOf } from './watermarks.js'

/** A cursor gives up on a range only after this many answers without it: the closest three nodes' and the origin's. */
export const sourceCount = 4
/** Longer than the longest timeout of a pull. */
const staleEvidenceMs = 40 * second

/** What a cursor needs from its subscription. */
export interface CursorHost {
  readonly gapWaitMs: number
  readonly expiryClock: ExpiryClock
  nowMs(): number
  /** Runs older than this were published before the subscription began. */
  maxAgeMs(): number
  /** By how much that may be too low. It is allowed for in what no survey has listed. */
  readonly graceMs: number
  readonly fromMs: number
  readonly untilMs: number
  readonly latestOnly: boolean
  /** Counts bytes against the subscription's buffer for early runs, or gives them back. False if there is no room. */
  reserve(bytes: number): boolean
  deliver(copy: Copy, late: boolean): void
  missed(gap: Omit<Gap, 'topic'>): void
  /** These will not be delivered, unless they are still owed and turn up. */
  passed(origin: Origin, ranges: Ranges, isStillOwed: boolean): void
  /** These were passed over, and may be owed after all. */
  reopened(origin: Origin, ranges: Ranges): void
}

interface Early extends Copy {
  readonly expiresMs?: number | undefined
}

/** The evidence that the next message cannot be had. */
interface Stall {
  readonly sinceMs: number
  askedMs: number
  answers: number
  /** The first sequence after the hole that some node can give. */
  resumeAt: number
  /** Everything up to here has expired at some node. */
  floor: number
}

/** One subscription's position in one track. It lets each run through once and in order, however it arrives. */
export class Cursor {
  heardMs = 0
  /** The first sequence that was neither delivered nor passed over. */
  #next = 1
  /** The highest sequence that is known to exist. */
  #known = 0
  /** Up to here the track may have existed when the subscription began. */
  #listed = 0
  /** Until the first delivery, what is too old is passed over in silence. */
  #hasBegun = false
  #isPastUntil = false
  /** Runs that came before their turn, in order. */
  #early: Early[] = []
  #stall: Stall | undefined
  /** Where history begins, by the word of all its holders. Its reader does not wait for what lies below. */
  #oldest: { readonly first: number; readonly floor: number; readonly endMs: number } | undefined
  /** Passed over as unreachable, and those of them that a summary has shown since. */
  #skipped: Ranges = []
  #turnedUp: Ranges = []
  /** The skipped ranges that no node has said to be expired. */
  #unreachable: Ranges = []
  /** Passed over in silence, as older than the subscription. */
  #tooOld: Ranges = []
  /** They were all published before this, by the host's clock. */
  #tooOldBeforeMs = -Infinity
  /** Once seemed too old, and were wanted again. */
  #reopened: Ranges = []
  /** What an earlier subscription has dealt with. Its ranges may end in the middle of a run. */
  readonly #done: Ranges

  constructor(
    readonly origin: Origin,
    private readonly host: CursorHost,
    position?: Position,
  ) {
    this.#done = position?.done ?? []
    this.#skipped = this.#unreachable = position?.skipped ?? []
    this.#hasBegun = position !== undefined
    this.#advance(1)
  }

  /** Takes up where an earlier cursor of the same subscription has stopped. */
  resumeAfter(last: number, hasBegun: boolean): this {
    this.#next = last + 1
    this.#known = last
    this.#hasBegun = hasBegun
    return this
  }

  /** Whether `resumeAfter` would make its equal. */
  standsAt(last: number): boolean {
    return this.#next === last + 1 && this.#known <= last && this.#skipped.length === 0 && !this.#isPastUntil
  }

  hasPassed(sequence: number): boolean {
    return sequence < this.#next
  }

  /** Whether the message is known to exist, so that the cursor will get it or give up on it. */
  expects(sequence: number): boolean {
    return sequence <= this.#known
  }

  get hasBegun(): boolean {
    return this.#hasBegun
  }

  get isStalled(): boolean {
    return this.#stall !== undefined
  }

  get lastTooOld(): number {
    return highest(this.#tooOld)
  }

  /** The age limit of the last message that it knows of. No earlier one has a higher limit. */
  get maxAgeMs(): number {
    return this.maxAgeMsOf(this.#known)
  }

  /** If the message is older, it is not for this subscription. */
  maxAgeMsOf(sequence: number): number {
    return this.host.maxAgeMs() + (sequence > this.#listed ? this.host.graceMs : 0)
  }

  get hasEarly(): boolean {
    return this.#early.length > 0
  }

  /** Whether it has yet to deliver something that it expects to get. */
  get isBehind(): boolean {
    if (this.#next > this.#known || this.isStalled || this.#isPastUntil) return false
    return this.hasEarly || this.#hole().length > 0
  }

  /** The subscription has yet to start, so all that this summary shows is older than it. */
  startAfter(summary: TrackSummary): void {
    this.#skipTo(endOf(summary) + 1)
  }

  startAt(sequence: number): void {
    this.#skipTo(sequence)
  }

  /** `endMs` is when the summary's last run was published, or somewhat later, in Unix time. */
  startWithin(summary: TrackSummary, endMs: number): void {
    const { first = Infinity, floor = 0, endMs: latestMs = endMs } = this.#oldest ?? {}
    const start = summary.ranges[0]?.first ?? summary.floor + 1
    this.#oldest = {
      first: Math.min(first, start),
      floor: Math.max(floor, summary.floor),
      endMs: Math.max(latestMs, endMs),
    }
    this.learn(summary)
  }

  /** Once all holders have been heard: no run will come that shows the absence of a track that has expired whole. */
  passIfExpired(): void {
    const { first = 0, endMs = 0 } = this.#oldest ?? {}
    if (first <= this.#known || this.#next > this.#known) return
    if (endMs < this.host.fromMs || this.host.latestOnly) this.#skipTo(this.#known + 1)
    else this.#passOver(this.#known, 'expired')
  }

  list(summary: TrackSummary): void {
    this.#listed = Math.max(this.#listed, endOf(summary))
  }

  learn(summary: TrackSummary): void {
    this.#known = Math.max(this.#known, endOf(summary))
    if (!this.#hasBegun && summary.ageMs > this.maxAgeMsOf(endOf(summary))) this.#skipTo(endOf(summary) + 1)
    this.#turnedUp = union(this.#turnedUp, intersection(this.#skipped, summary.ranges))
  }

  /** Delivers the run if it is its turn, and otherwise keeps it if there is room. Returns whether that was progress. */
  take(copy: Copy, mayDeliver: boolean): boolean {
    const [first, last] = [copy.run.first, lastOf(copy.run)]
    const before = this.#next
    this.#notice(copy)
    const { latestOnly } = this.host
    if (mayDeliver && !latestOnly) this.#passAbsentStart(copy)
    if (last < this.#next) {
      if (intersection(this.#skipped, span(first, last)).length > 0) return this.#takeLate(copy, mayDeliver)
    } else if (latestOnly) {
      if (mayDeliver) this.#takeNewest(copy)
    } else if (first <= this.#next && mayDeliver) this.#deliver(copy)
    else this.#keep(copy)
    return this.#next > before
  }

  /** Delivers the early runs whose turn has come. */
  drain(): void {
    for (let copy = this.#early[0]; copy !== undefined; copy = this.#early[0]) {
      this.#passAbsentStart(copy)
      if (copy.run.first > this.#next) return
      const validMs = validMsUntil(copy.expiresMs, this.host.expiryClock)
      this.#deliver(validMs === undefined ? copy : { ...copy, validMs })
    }
  }

  /** From where it stands, it passes over what is too old again. */
  restart(): void {
    this.#hasBegun = false
  }

  /**
   * The subscription has turned out to reach further back. What it is owed of the runs that seemed too old comes late.
   * They are judged again only if it reaches back to them, since a holder that has been off gives them lower ages.
   */
  reconsider(): void {
    const ranges = without(this.#tooOld, this.#done)
    if (ranges.length === 0 || this.#startMs >= this.#tooOldBeforeMs) return
    this.#tooOld = []
    this.#tooOldBeforeMs = -Infinity
    this.#reopened = union(this.#untold, ranges)
    this.#skipped = union(this.#skipped, ranges)
    this.#turnedUp = union(this.#turnedUp, ranges)
    this.host.reopened(this.origin, ranges)
  }

  close(): void {
    for (const { run } of this.#early.splice(0)) this.host.reserve(-bytesOf(run))
  }

  /** Wants again what was out of reach. Returns whether there is any. */
  retry(): boolean {
    this.#unreachable = intersection(this.#unreachable, this.#skipped)
    this.#turnedUp = union(this.#turnedUp, this.#unreachable)
    return this.#unreachable.length > 0
  }

  /** `slackMs` is how long the request may travel. What the slack lets through is sorted out here, by exact age. */
  wanted(slackMs: number): Wanted | undefined {
    const hole = this.#hole()
    const ranges = this.host.latestOnly && hole.length > 0 ? hole : union(this.#turnedUp, hole)
    if (ranges.length === 0) return undefined
    const { origin, host } = this
    if (this.#hasBegun && hole.length > 0) return { origin, ranges }
    const maxAgeMs = this.maxAgeMs + slackMs
    return {
      origin,
      ranges,
      ...(Number.isFinite(maxAgeMs) && { maxAgeMs }),
      ...(host.fromMs > 0 && { fromMs: host.fromMs }),
    }
  }

  /** Returns whether that was progress. */
  passTooOld({ tooOld }: Bound): boolean {
    const hadSkipped = this.#dropSkipped(span(1, tooOld))
    if (this.#hasBegun || tooOld < this.#next) return hadSkipped
    this.#skipTo(tooOld + 1)
    return true
  }

  /**
   * A node was asked for the next message, and did not give it. Either it has it and its answer was full, or it does
   * not. Returns whether the cursor gave up and moved on.
   */
  notGiven({ ranges, floor }: Bound, isExpected: boolean): boolean {
    const { first = 0, last = 0 } = this.#hole()[0] ?? {}
    if (last > 0 ? covers(ranges, first, first) : intersection(ranges, this.#turnedUp).length > 0) {
      this.#stall = undefined
      return false
    }
    const nowMs = this.host.nowMs()
    // Time in which nobody was asked, as during a pause, is no evidence.
    if (isExpected || this.#stall === undefined || nowMs - this.#stall.askedMs > staleEvidenceMs) {
      this.#stall = { sinceMs: nowMs, askedMs: nowMs, answers: 0, resumeAt: Infinity, floor: 0 }
    }
    const stall = this.#stall
    stall.askedMs = nowMs
    stall.resumeAt = Math.min(stall.resumeAt, ranges.find((range) => range.first > first)?.first ?? Infinity)
    stall.floor = Math.max(stall.floor, floor)
    if (++stall.answers < sourceCount) return false

    this.#turnedUp = []
    const end = Math.min(last, stall.resumeAt - 1)
    if (last === 0) this.#stall = undefined
    else if (stall.floor >= first) this.#passOver(Math.min(end, stall.floor), 'expired')
    else if (nowMs - stall.sinceMs >= this.host.gapWaitMs) this.#passOver(end, 'unreachable')
    return !this.isStalled
  }

  /** The skipped ranges of which the subscriber has not been told. */
  get #untold(): Ranges {
    return intersection(this.#skipped, this.#reopened)
  }

  /** By the host's clock: what was published before this is not for the subscription. */
  get #startMs(): number {
    return this.host.nowMs() - this.host.maxAgeMs()
  }

  #notice({ run, ageMs }: Copy): void {
    this.#known = Math.max(this.#known, lastOf(run))
    if (this.#hasBegun) return
    if (ageMs > this.maxAgeMsOf(lastOf(run)) || run.timeMs < this.host.fromMs) this.#skipTo(lastOf(run) + 1)
    else if (ageMs + run.idleMs > this.maxAgeMsOf(run.first - 1)) this.#skipTo(run.first)
  }

  /** History does not wait for what lies before its start. The reader is told, unless that is older than it asked for. */
  #passAbsentStart({ run }: Copy): void {
    const { first = 0, floor = 0 } = this.#oldest ?? {}
    if (run.first <= this.#next || run.first > first) return
    if (this.host.fromMs > 0 && run.timeMs - run.idleMs < this.host.fromMs) this.#skipTo(run.first)
    else this.#passOver(run.first - 1, floor >= run.first - 1 ? 'expired' : 'unreachable')
  }

  /** What must come before anything else can be delivered. */
  #hole(): Ranges {
    if (this.#isPastUntil) return []
    if (this.host.latestOnly) return span(Math.max(this.#next, this.#known), this.#known)
    const end = Math.min(this.#early[0]?.run.first ?? Infinity, this.#stall?.resumeAt ?? Infinity)
    // What lies below the start of history has expired, though a cache may still have it.
    return span(Math.max(this.#next, this.#oldest?.first ?? 1), Math.min(this.#known, end - 1))
  }

  #deliver(copy: Copy): void {
    this.#hasBegun = true
    this.#isPastUntil ||= copy.run.timeMs > this.host.untilMs
    this.#advance(lastOf(copy.run) + 1)
    if (!this.#isPastUntil) this.host.deliver(copy, false)
  }

  /** A reader of history has asked for nothing but the newest, so it is not told of what came before that. */
  #takeNewest(copy: Copy): void {
    const last = lastOf(copy.run)
    if (last > this.#next && (this.#hasBegun || this.host.fromMs < 0)) this.#passOver(last - 1, 'superseded')
    this.#skipTo(last)
    this.#skipped = this.#untold
    this.#turnedUp = intersection(this.#turnedUp, this.#skipped)
    this.#deliver(copy)
  }

  #takeLate(copy: Copy, mayDeliver: boolean): boolean {
    const { run } = copy
    const range = span(run.first, lastOf(run))
    if (!mayDeliver) {
      this.#turnedUp = union(this.#turnedUp, range)
      return false
    }
    const { host } = this
    const isOwed = copy.ageMs <= this.maxAgeMsOf(lastOf(run)) && run.timeMs >= host.fromMs && run.timeMs <= host.untilMs
    // What follows a run that is owed is owed too, and need not be fetched to tell.
    if (isOwed && host.latestOnly) this.#supersede(intersection(this.#skipped, span(run.first, this.#known - 1)))
    this.#stopWanting(range)
    if (!isOwed) this.#passAsTooOld(range)
    else if (!host.latestOnly || lastOf(run) === this.#known) host.deliver(copy, true)
    return true
  }

  #supersede(ranges: Ranges): void {
    const { origin, host } = this
    this.#stopWanting(ranges)
    for (const { first, last } of intersection(ranges, this.#reopened))
      host.missed({ origin, first, count: last - first + 1, reason: 'superseded' })
    host.passed(origin, ranges, false)
  }

  #stopWanting(ranges: Ranges): void {
    this.#skipped = without(this.#skipped, ranges)
    this.#turnedUp = without(this.#turnedUp, ranges)
  }

  /** Returns whether any of them were still wanted. */
  #dropSkipped(tooOld: Ranges): boolean {
    const ranges = intersection(this.#skipped, tooOld)
    if (ranges.length === 0) return false
    this.#stopWanting(ranges)
    this.#passAsTooOld(ranges)
    return true
  }

  #passAsTooOld(ranges: Ranges): void {
    this.#tooOld = union(this.#tooOld, ranges).slice(-maxSkippedRanges)
    this.#tooOldBeforeMs = Math.max(this.#tooOldBeforeMs, this.#startMs)
    this.host.passed(this.origin, ranges, false)
  }

  #keep(copy: Copy): void {
    const place = this.#early.findLastIndex(({ run }) => run.first <= copy.run.first)
    if (this.#early[place]?.run.first === copy.run.first || !this.host.reserve(bytesOf(copy.run))) return
    const expiresMs = deadlineOf(copy, this.host.expiryClock)
    this.#early.splice(place + 1, 0, expiresMs === undefined ? copy : { expiresMs, ...copy })
  }

  #passOver(last: number, reason: Gap['reason']): void {
    this.#skipped = this.host.latestOnly
      ? union(this.#untold, span(last, last))
      : union(this.#skipped, span(this.#next, last)).slice(-maxSkippedRanges)
    if (reason === 'unreachable') this.#unreachable = union(this.#unreachable, span(this.#next, last))
    this.host.missed({ origin: this.origin, first: this.#next, count: last - this.#next + 1, reason })
    this.host.passed(this.origin, span(this.#next, last), reason === 'unreachable')
    this.#advance(last + 1)
  }

  #skipTo(next: number): void {
    if (next <= this.#next) return
    this.#passAsTooOld(span(this.#next, next - 1))
    this.#advance(next)
  }

  #advance(to: number): void {
    const next = (this.#done.find(({ first, last }) => first <= to && to <= last)?.last ?? to - 1) + 1
    if (next <= this.#next) return
    this.#next = next
    this.#stall = undefined
    for (let copy = this.#early[0]; copy !== undefined && lastOf(copy.run) < next; copy = this.#early[0]) {
      this.#early.shift()
      this.host.reserve(-bytesOf(copy.run))
    }
  }
}
