import { Alarm, kibibyte } from '../../../overlay/runtime.js'
import type { Context } from '../context.js'
import type { Outbox } from '../outbox.js'
import type { Parcel } from '../outgoing-track.js'
import type { Nomination } from '../values.js'
import { changeBodies, type Header, headerBody } from './format.js'
import type { SpareLines } from './lines.js'
import type { Notes } from './notes.js'

/** How long changes may wait that nobody is waiting for. What a subscriber confirms in this time may come again. */
const lazyMs = 200
/** A journal begins anew when its changes outweigh its start, and this. */
const leastBytes = 64 * kibibyte
const runOverheadBytes = 128

interface Destination {
  readonly topic: string
  readonly line: string
  readonly term: number
  readonly spareLines: SpareLines
}

/**
 * Writes one holder's record, with one write under way at a time. Each beginning is a new track, so the last one stands
 * until the next is whole.
 */
export class Journal {
  /** Of the last header that was written. */
  stamp: number | undefined
  #line: string
  #isLineToChange = false
  #send: ((parcel: Parcel) => void) | undefined
  #roomBytes = 0
  #isHeaderDue = false
  #isCleared = false
  /** The values of other lines, to be cleared after the next header. */
  #rivals: readonly Nomination[] = []
  #waiters: (() => void)[] = []
  #underWay: (() => void)[] | undefined
  readonly #flush: Alarm

  /** `header` gives nothing if the record is to be cleared. */
  constructor(
    context: Context,
    private readonly outbox: Outbox,
    private readonly place: Destination,
    private readonly notes: Notes,
    private readonly header: () => Omit<Header, 'version'> | undefined,
  ) {
    this.#line = place.line
    this.#flush = new Alarm(context.clock, () => this.#write())
    notes.changed = () => this.#flush.within(lazyMs)
  }

  get line(): string {
    return this.#line
  }

  get isIdle(): boolean {
    return this.#underWay === undefined && !this.#isHeaderDue
  }

  headerChanged(): void {
    this.#isHeaderDue = true
    this.#flush.within(lazyMs)
  }

  /** The next header has something that no older copy may write over, so it goes on another line. */
  changeLine(): void {
    this.#isLineToChange = true
    this.headerChanged()
  }

  /** Writes all of it again, so that it outranks all of `values`, and clears those on other lines that it `replaces`. */
  beginAnew(values: readonly Nomination[], replaces: (value: Nomination) => boolean = () => true): void {
    const rivals = values.filter((value) => value.line !== this.line && value.lifeSeconds !== 0 && replaces(value))
    for (const { stamp } of values) this.stamp = Math.max(this.stamp ?? this.place.term, stamp)
    this.#rivals = [...this.#rivals, ...rivals]
    this.#send = undefined
    this.headerChanged()
  }

  /** Calls back, in a later turn, when all that has been changed so far is safe. */
  whenSaved(waiter: () => void): void {
    const isUnderWay = !this.notes.hasChanges && !this.#isHeaderDue
    if (isUnderWay && this.#underWay !== undefined) this.#underWay.push(waiter)
    else this.#waiters.push(waiter)
    this.#flush.within(0)
  }

  /** Only what somebody is waiting for is still written. */
  close(): void {
    this.notes.changed = () => undefined
    if (this.#waiters.length === 0) this.#flush.cancel()
  }

  #write(): void {
    if (this.#underWay !== undefined) return
    const waiters = this.#waiters.splice(0)
    const parcels = this.#isHeaderDue || this.notes.hasChanges ? this.#parcels() : []
    const saved = (): void => {
      this.#underWay = undefined
      if (this.#waiters.length > 0) this.#flush.within(0)
      else if (this.#isHeaderDue || this.notes.hasChanges) this.#flush.within(lazyMs)
      for (const waiter of waiters) waiter()
    }
    if (parcels.length === 0) return saved()
    this.#underWay = waiters
    parcels.at(-1)?.acknowledgements.push(saved)
    for (const parcel of parcels) this.#send?.(parcel)
  }

  #parcels(): Parcel[] {
    const isBeginning = this.#send === undefined || this.#roomBytes < 0 || (this.#isCleared && this.#isHeaderDue)
    const hasHeader = isBeginning || this.#isHeaderDue
    const header = hasHeader ? this.header() : undefined
    const changes = this.notes.takeChanges(isBeginning)
    if (hasHeader) this.#isCleared = header === undefined
    const bodies = this.#isCleared ? [] : changeBodies(changes, hasHeader)
    const parcels = bodies.map((body) => parcelOf(body, undefined))
    if (hasHeader) {
      if (this.#isLineToChange && header !== undefined) this.#leaveLine()
      // By twos, so that a keeper's marker for one header never ties with the next.
      this.stamp = (this.stamp ?? this.place.term) + 2
      const value = { stamp: this.stamp, line: this.#line, lifeSeconds: header === undefined ? 0 : undefined }
      parcels.push(parcelOf(headerBody(header), value))
      for (const { stamp, line } of this.#rivals)
        parcels.push(parcelOf(headerBody(undefined), { stamp: stamp + 1, line, lifeSeconds: 0 }))
      this.#rivals = []
      this.#isHeaderDue = false
    }
    const bytes = parcels.reduce((sum, { body }) => sum + body.length + runOverheadBytes, 0)
    this.#roomBytes = isBeginning ? Math.max(leastBytes, bytes) : this.#roomBytes - bytes
    if (isBeginning) this.#send = this.outbox.journal(this.place.topic)
    return parcels
  }

  #leaveLine(): void {
    this.#isLineToChange = false
    this.#rivals = [...this.#rivals, { stamp: this.stamp ?? this.place.term, line: this.#line }]
    this.#line = this.place.spareLines.exchange(this.#line)
  }
}

function parcelOf(body: Uint8Array, value: Nomination | undefined): Parcel {
  return { body, count: 1, retain: value !== undefined, value, acknowledgements: [] }
}
