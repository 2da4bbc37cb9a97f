import { type Ranges, span } from './ranges.js'
import type { Origin } from './run.js'
import type { TrackRecord } from './store.js'
import { emptyRecord, isState, settledRanges } from './track-record.js'

export interface Track {
  /** As it stands on disk. */
  record: TrackRecord
  /** The record's settled ranges, as they will be once everything that waits is committed. */
  accepted: Ranges
  /** Goes into the record with its next change. */
  heardFloor?: number
  /** Everything up to here is past the mesh's retention. Only a store still has it, and it is not offered to replicas. */
  aged?: number
  /** Everything up to here has expired at the other replica, so the two compare only what lies above. */
  partnerFloor?: number | undefined
}

/** A row is the origin's number, the first and the last sequence held, the floor, the bytes, and the oldest and newest birth. */
const rowLength = 7
const vacant = -1
/** Of the heap. An open track is five objects, and often has an origin of its own. */
const weights = { row: 8 * rowLength, open: 360 }
const none: readonly never[] = []

/** Numbers the origins that some row names. All of a boot's topics share one. */
export class Origins {
  readonly #byName = new Map<Origin, { readonly number: number; rows: number }>()
  readonly #byNumber = new Map<number, Origin>()
  #next = 0

  numberOf(origin: Origin): number | undefined {
    return this.#byName.get(origin)?.number
  }

  nameOf(number: number): Origin | undefined {
    return this.#byNumber.get(number)
  }

  use(origin: Origin): number {
    let known = this.#byName.get(origin)
    if (known === undefined) {
      this.#byName.set(origin, (known = { number: this.#next++, rows: 0 }))
      this.#byNumber.set(known.number, origin)
    }
    known.rows++
    return known.number
  }

  release(origin: Origin): void {
    const known = this.#byName.get(origin)
    if (known === undefined || --known.rows > 0) return
    this.#byName.delete(origin)
    this.#byNumber.delete(known.number)
  }
}

/**
 * One topic's tracks. Every boot of a publisher's gateway begins another, so nearly all are quiet and without holes. Each of
 * those is a row of numbers, and is an object only while it is open for a change.
 */
export class Tracks implements Iterable<Readonly<Track>> {
  #rows: number[] | undefined
  #open: readonly Track[] = none
  size = 0

  constructor(
    private readonly topic: string,
    private readonly origins: Origins,
  ) {}

  /** Those that are being changed or fit no row. Values and journals are always among them. */
  get opened(): readonly Readonly<Track>[] {
    return this.#open
  }

  get heapBytes(): number {
    return this.#open.length * weights.open + ((this.#rows?.length ?? 0) / rowLength) * weights.row
  }

  *[Symbol.iterator](): Iterator<Readonly<Track>> {
    const rows = this.#rows ?? none
    for (let at = 0; at < rows.length; at += rowLength) {
      const track = this.#unpack(at)
      if (track !== undefined) yield track
    }
    yield* this.#open
  }

  get(origin: Origin): Readonly<Track> | undefined {
    return this.#find(origin) ?? this.#unpack(this.#rowOf(this.origins.numberOf(origin)))
  }

  /** The track, which is made if there is none. It stays the same object until it is closed. */
  open(origin: Origin): Track {
    const found = this.#find(origin)
    if (found !== undefined) return found
    const at = this.#rowOf(this.origins.numberOf(origin))
    const track = this.#unpack(at) ?? { record: emptyRecord({ topic: this.topic, origin }), accepted: none }
    if (this.#rows === undefined || at < 0) this.size++
    else {
      this.#rows[at] = vacant
      this.origins.release(origin)
    }
    this.#open = this.#open.concat(track)
    return track
  }

  /** No change waits for it any more. */
  close(track: Track): void {
    if (!fitsRow(track)) return
    const { origin, held, floor, bytes, oldestMs, newestMs } = track.record
    const { first = 1, last = 0 } = held[0] ?? {}
    const row = [this.origins.use(origin), first, last, floor, bytes, oldestMs, newestMs]
    const at = this.#rowOf(vacant)
    // Unlike `push`, `concat` leaves no spare room.
    if (at < 0) this.#rows = this.#rows?.concat(row) ?? row
    else this.#rows?.splice(at, rowLength, ...row)
    this.#letGo(track)
  }

  /** It must be open. */
  delete(track: Track): void {
    const at = this.#rowOf(vacant)
    if (at >= 0) this.#rows = this.#rows?.slice(0, at).concat(this.#rows.slice(at + rowLength))
    this.#letGo(track)
    this.size--
  }

  #letGo(track: Track): void {
    this.#open = this.#open.length === 1 ? none : this.#open.toSpliced(this.#open.indexOf(track), 1)
  }

  #find(origin: Origin): Track | undefined {
    return this.#open.find(({ record }) => record.origin === origin)
  }

  #rowOf(number: number | undefined): number {
    const rows = this.#rows ?? none
    for (let at = rows.length - rowLength; at >= 0; at -= rowLength) if (rows[at] === number) return at
    return -1
  }

  #unpack(at: number): Track | undefined {
    if (at < 0) return undefined
    const [number = vacant, first = 1, last = 0, floor = 0, bytes = 0, oldestMs = 0, newestMs = 0] =
      this.#rows?.slice(at, at + rowLength) ?? none
    const origin = this.origins.nameOf(number)
    if (origin === undefined) return undefined
    const record = { topic: this.topic, origin, held: span(first, last), floor, bytes, oldestMs, newestMs }
    return { record, accepted: settledRanges(record) }
  }
}

function fitsRow({ record, heardFloor = 0, aged = 0, partnerFloor = 0 }: Track): boolean {
  const isAllBelowFloor = Math.max(heardFloor, record.heardFloor ?? 0, aged, partnerFloor) <= record.floor
  return record.held.length <= 1 && isAllBelowFloor && !isState(record)
}
