import { type Cancel, second } from '../../../overlay/runtime.js'
import type { Context } from '../context.js'
import type { FullTopics } from '../full-topics.js'
import type { Content, Publisher } from '../gateway.js'
import { Charge } from '../memory.js'
import type { Outbox } from '../outbox.js'
import { Progress } from '../progress.js'
import type { Puller } from '../puller.js'
import { longestAbsenceMs } from '../settings.js'
import { valuesIn } from '../values.js'
import { keptWithinMs } from '../witnessing.js'
import { Claimant, type Found } from './claimant.js'
import { Estate } from './estate.js'
import type { Header, KeptFilter, KeptWill, Will } from './format.js'
import { type Inheritance, inherit } from './inheritance.js'
import { Journal } from './journal.js'
import { isCopyOf, isKeeperLine, keeperLineOf, newLine, originalOf, sharedKeeperLine, SpareLines } from './lines.js'
import { type Claim, type Evict, type Evicted, isLater, type Manner, type Outdated } from './messages.js'
import { Notes } from './notes.js'

/** A release waits this long for what it publishes, and then leaves that to the next holder, in the record. */
const settleMs = keptWithinMs + second
/** A client that is made to reconnect has this long before its will is published. */
const reconnectMs = 10 * second

export interface Terms {
  /** Whether to discard what is there. */
  readonly isClean: boolean
  /** How long the record lasts after its release. */
  readonly expiryMs: number
  readonly will?: Will | undefined
}

/**
 * - `takenOver`: another connection has it.
 * - `diverged`: it has gone on elsewhere too, or its holder was taken for dead. The client should connect again.
 * - `unreadable`: the log says why.
 * - `noRoom`: it is new, and the nodes that would keep it have no memory for it.
 */
export type Loss = 'takenOver' | 'diverged' | 'unreadable' | 'noRoom'

/** Only `ended` is raised from inside a call to the tenure. */
export interface TenureEvents {
  /** The record has been read, and names its new holder. */
  held(): void
  /** The holder must put what it still has into the notes, in this turn. The tenure releases itself afterwards. */
  lost(loss: Loss): void
  /** Its last write is safe. */
  ended?(): void
}

export interface TenureParts {
  readonly context: Context
  readonly outbox: Outbox
  readonly puller: Puller
  readonly fullTopics: FullTopics
  ended(tenure: Tenure): void
}

/** One gateway's hold on a record, from its claim to its release. A record that would be empty is never written. */
export class Tenure {
  readonly notes: Notes
  /** Whether an earlier holder's session goes on. */
  isResumed = false
  /** Those of an earlier session that has ended with this claim. */
  endedFilters: readonly KeptFilter[] = []
  claim: Claim
  #phase: 'claiming' | 'held' | 'settling' | 'releasing' | 'ended' = 'claiming'
  #expiryMs: number
  /** Those that wait for the release, or for their delay after it. */
  #wills: readonly KeptWill[] = []
  #cleanTerm = 0
  #heirOf: string | undefined
  /** `addedMs` is by this node's monotonic clock. */
  readonly #filters = new Map<string, KeptFilter & { readonly addedMs: number }>()
  readonly #estate: Estate
  readonly #charge: Charge
  #claimant: Claimant | undefined
  #journal: Journal | undefined
  #cancelSettling: Cancel | undefined

  constructor(
    private readonly parts: TenureParts,
    readonly topic: string,
    claim: Claim,
    private readonly manner: Manner,
    private readonly terms: Terms,
    private readonly events: TenureEvents,
  ) {
    const { context, outbox, puller } = parts
    this.claim = claim
    this.#charge = new Charge(context.memory, 'positions')
    this.notes = new Notes((bytes) => this.#phase === 'ended' || this.#charge.set(bytes))
    this.#expiryMs = terms.expiryMs
    this.#estate = new Estate(
      context,
      outbox,
      this.notes,
      { record: topic, will: terms.will },
      {
        whenSaved: (waiter) => this.whenSaved(waiter),
        willsChanged: () => this.#journal?.headerChanged(),
        settled: () => this.#writeLast(),
      },
    )
    this.#claimant = new Claimant(context, puller, topic, claim, manner, {
      found: (found) => this.#open(found),
      failed: (cause) => {
        if (cause !== undefined) context.log.error({ topic, cause }, 'cannot read a record')
        this.#lose(cause === undefined ? 'takenOver' : 'unreadable')
      },
    })
  }

  get isHeld(): boolean {
    return this.#phase === 'held'
  }

  get isPersistent(): boolean {
    return this.#expiryMs > 0
  }

  /** Of the last header that it has written. */
  get stamp(): number | undefined {
    return this.#journal?.stamp
  }

  get filters(): Iterable<KeptFilter> {
    return this.#filters.values()
  }

  /** The will goes by it too, so it follows the client's last message. */
  get publisher(): Publisher {
    return this.#estate.publisher
  }

  /** Positions that have stood still for very long name nothing any more, and are dropped. */
  progress(name: string): Progress {
    const progress = new Progress(this.notes, this.parts.context.meshClock, name)
    const horizonMs = this.#horizonMs()
    progress.forget((_topic, { movedMs }) => movedMs < horizonMs)
    return progress
  }

  /** A filter that it has already keeps its start. */
  keepFilter(filter: string, options?: unknown): void {
    const { meshClock, clock } = this.parts.context
    const kept = this.#filters.get(filter)
    const { sinceMs = meshClock.nowMs, addedMs = clock.nowMs() } = kept ?? {}
    this.#filters.set(filter, { filter, sinceMs, addedMs, options })
    if (kept === undefined && this.isPersistent) this.#journal?.changeLine()
    else this.#journal?.headerChanged()
  }

  dropFilter(filter: string): void {
    if (this.#filters.delete(filter)) this.#journal?.headerChanged()
  }

  setExpiry(expiryMs: number): void {
    if (expiryMs !== this.#expiryMs) this.#journal?.headerChanged()
    this.#expiryMs = expiryMs
  }

  /** Raises the expiry to at least this. */
  keepFor(expiryMs: number): void {
    this.setExpiry(Math.max(this.#expiryMs, expiryMs))
  }

  /** As `Publisher.publish`, but a successor completes it. See `Once.noted`. */
  publishOnce(topic: string, content: Content, acknowledged: () => void, noted: () => void): void {
    this.#estate.publish(topic, content, acknowledged, { noted, isPromised: false })
  }

  /** Calls back, perhaps at once, when what earlier holders had begun to publish once is acknowledged. */
  whenInheritedIsSafe(waiter: () => void): void {
    this.#estate.whenFinished(waiter)
  }

  /** Calls back, in a later turn, when all that has been changed so far is safe. */
  whenSaved(waiter: () => void): void {
    if (this.#journal === undefined) this.parts.context.clock.after(0, waiter)
    else this.#journal.whenSaved(waiter)
  }

  /** A will whose delay has not passed by the session's end is published then. */
  release({ withWill }: { readonly withWill: boolean }): void {
    if (this.#phase === 'claiming') return this.#end()
    if (this.#phase !== 'held') return
    this.#phase = 'settling'
    const wills = withWill ? this.#wills : []
    this.#wills = wills.filter(({ delayMs }) => Math.min(delayMs, this.#expiryMs) > 0)
    for (const will of wills) if (!this.#wills.includes(will)) this.#estate.publishWill(will)
    if (this.#estate.isSettled) this.#writeLast()
    else this.#cancelSettling = this.parts.context.clock.after(settleMs, () => this.#writeLast())
  }

  /** The will's topic may have a new key. */
  policyChanged(): void {
    if (this.isHeld && this.#wills.some((will) => this.#estate.isOutdated(will))) this.#journal?.headerChanged()
  }

  evictArrived({ by, manner }: Evict): Evicted['outcome'] {
    if (this.#phase === 'claiming' || this.#phase === 'held') {
      const isClient = this.manner === 'takeover'
      const isEarlier = isLater(by, this.#claimant?.claim ?? this.claim)
      // Of two that are still claiming, a client goes before a keeper, and otherwise the later term.
      const yieldsClaim = isClient === (manner === 'takeover') ? isEarlier : !isClient
      if (this.#phase === 'claiming' ? !yieldsClaim : manner === 'polite') return 'stays'
      if (manner === 'conflict') this.#wills = []
      this.#lose(manner === 'merge' ? 'diverged' : 'takenOver')
    }
    return this.#phase === 'ended' ? 'released' : 'releasing'
  }

  evictedArrived(evicted: Evicted): void {
    this.#claimant?.evictedArrived(evicted)
  }

  outdatedArrived({ stamp, tracks }: Outdated): void {
    const journal = this.#journal
    if (!this.isHeld || journal?.stamp !== stamp || !journal.isIdle) return
    const values = valuesIn(tracks)
    const newest = values.at(-1)
    // The record is out of reach, so this island gets one of its own.
    if (newest === undefined || newest.stamp < stamp) return journal.beginAnew([])
    this.parts.context.counters.sessionMerges++
    if (!isKeeperLine(newest.line)) {
      this.#wills = []
      return this.#lose('takenOver')
    }
    // A keeper's copy of any other line holds what this one does not, and stays until they are merged.
    journal.beginAnew(values, ({ line }) => isCopyOf(line, journal.line))
    // Its will has been published, and only the client can take that back.
    if (this.#wills.length === 0) return
    this.#wills = this.#wills.filter(({ delayMs }) => delayMs > 0 && this.isPersistent)
    this.#lose('diverged')
  }

  #open({ values, lines }: Found): void {
    const { context, outbox } = this.parts
    const { counters } = context
    const isKeeper = this.manner !== 'takeover'
    const isToBeWritten = this.isPersistent || this.terms.will !== undefined
    if (values.length === 0 && isToBeWritten && !this.parts.fullTopics.hasRoomForRecord(this.topic))
      return this.#lose('noRoom')
    const heritage = inherit(lines, this.terms.isClean, context.meshClock.nowMs)
    this.claim = this.#claimant?.claim ?? this.claim
    this.#claimant = undefined
    this.#phase = 'held'
    this.isResumed = heritage.isResumed
    this.endedFilters = heritage.endedFilters
    this.#cleanTerm = this.terms.isClean ? this.claim.term : heritage.cleanTerm
    this.#wills = isKeeper ? heritage.wills.filter(({ delayMs }) => delayMs > 0) : [this.terms.will ?? []].flat()
    if (isKeeper) this.#expiryMs = heritage.expiryMs
    if (heritage.isMerged) counters.sessionMerges++
    for (const { ageMs, ...kept } of heritage.filters) {
      const sinceMs = Math.max(kept.sinceMs, this.#horizonMs())
      this.#filters.set(kept.filter, { ...kept, sinceMs, addedMs: context.clock.nowMs() - ageMs })
    }
    for (const [key, value] of heritage.changes) this.notes.set(key, value)

    if (this.isPersistent || this.#wills.length > 0 || lines.length > 0) {
      const spareLines = new SpareLines(values, context.random)
      const line = this.#lineFor(heritage, values, spareLines)
      if (isKeeper) this.#heirOf = line
      const hasOldHolder = lines.length === 1 && lines.every(({ header }) => header.holder && !header.knowsKeeperLines)
      const keeperLine = hasOldHolder ? sharedKeeperLine : keeperLineOf(line)
      const place = { topic: this.topic, line: isKeeper ? keeperLine : line, term: this.claim.term, spareLines }
      this.#journal = new Journal(context, outbox, place, this.notes, () => this.#header())
      this.#journal.beginAnew(values)
    }
    for (const dispatch of heritage.dispatches) this.#estate.finish(dispatch)
    for (const will of heritage.wills) if (will.delayMs === 0) this.#estate.publishWill(will)
    this.whenSaved(() => this.isHeld && this.events.held())
  }

  /**
   * A session that begins anew takes up the line of the last one, or each would leave a marker of its own. But one that was to be
   * resumed may have ended on this island only.
   */
  #lineFor({ isResumed, line }: Inheritance, values: Found['values'], spareLines: SpareLines): string {
    if (!isResumed && !this.terms.isClean && this.terms.expiryMs > 0) return spareLines.take()
    const known = isResumed ? line : values.map((value) => originalOf(value.line)).findLast(Boolean)
    return known ?? newLine(this.parts.context.random)
  }

  /** All that is older has expired. The replicas may keep messages for longer than this gateway would. */
  #horizonMs(): number {
    const { meshClock, settings } = this.parts.context
    return meshClock.nowMs - 2 * Math.max(settings.retentionMs, longestAbsenceMs)
  }

  #header(): Omit<Header, 'version'> | undefined {
    const due = Array.from(this.#estate.dueWills, (will) => ({ ...will, delayMs: 0 }))
    const wills = [...this.#wills, ...due].flatMap((will) => this.#estate.forHeader(will))
    if (!this.isPersistent && wills.length === 0 && this.#estate.isSettled) return undefined
    const nowMs = this.parts.context.clock.nowMs()
    return {
      holder: this.#phase === 'releasing' ? undefined : this.claim,
      expiryMs: this.#expiryMs,
      wills,
      filters: Array.from(this.#filters.values(), ({ addedMs, ...kept }) => ({
        ...kept,
        ageMs: Math.floor(nowMs - addedMs),
      })),
      cleanTerm: this.#cleanTerm,
      heirOf: this.#heirOf,
      knowsKeeperLines: true,
    }
  }

  #lose(loss: Loss): void {
    if (loss === 'diverged' && this.isPersistent) {
      this.#wills = this.#wills.map((will) => ({ ...will, delayMs: Math.max(will.delayMs, reconnectMs) }))
    }
    this.events.lost(loss)
    this.release({ withWill: true })
  }

  /** All of it, since the rest of the journal may lie beyond a partition. */
  #writeLast(): void {
    if (this.#phase !== 'settling') return
    this.#phase = 'releasing'
    this.#cancelSettling?.()
    this.#journal?.beginAnew([])
    this.whenSaved(() => this.#end())
  }

  #end(): void {
    this.#phase = 'ended'
    this.#charge.set(0)
    this.#claimant?.stop()
    this.#journal?.close()
    this.#journal = undefined
    this.parts.ended(this)
    this.events.ended?.()
  }
}
