import { covers, highest, type Ranges, sizeOf, span, union, without } from './ranges.js'
import { isRecord } from './records/names.js'
import { bytesOf, lastOf, type Run } from './run.js'
import type { StoredRun, TrackName, TrackRecord } from './store.js'
import { isValueTrack } from './values.js'

/** A part of a track, to be taken off the disk: its oldest, unless it is damaged. */
export interface Removal {
  readonly ranges: Ranges
  /** The runs that the store has in those ranges. */
  readonly runs: readonly StoredRun[]
  /** No later than the birth of the first run that stays. */
  readonly oldestMs: number
  /**
   * `expired` raises the floor. `forgotten` lowers it to 0, so that the record goes with its last run. What is `damaged`, or
   * a value that is `superseded`, is known by its ranges alone.
   */
  readonly cause: 'expired' | 'handed-over' | 'forgotten' | 'damaged' | 'superseded'
}

export function emptyRecord({ topic, origin }: TrackName): TrackRecord {
  return { topic, origin, held: [], floor: 0, bytes: 0, oldestMs: 0, newestMs: 0 }
}

/** A value, or the journal of a session or a group. Neither expires with history. */
export function isState({ topic, origin }: TrackName): boolean {
  return isValueTrack(origin) || isRecord(topic)
}

/** Such a record says nothing, and is not stored. */
export function isVoid({ held, floor }: TrackRecord): boolean {
  return held.length === 0 && floor === 0
}

/** For readers: what has expired here, or where the track came from. */
export function floorOf({ floor, heardFloor = 0 }: TrackRecord): number {
  return Math.max(floor, heardFloor)
}

export function withRun(record: TrackRecord, { run, bornMs }: StoredRun): TrackRecord {
  const { held } = record
  return {
    ...record,
    held: union(held, span(run.first, lastOf(run))),
    bytes: record.bytes + bytesOf(run),
    oldestMs: run.first < (held[0]?.first ?? Infinity) ? bornMs : record.oldestMs,
    newestMs: run.first > highest(held) ? bornMs : record.newestMs,
  }
}

export function withRemoval(record: TrackRecord, { ranges, runs, oldestMs, cause }: Removal): TrackRecord {
  const held = without(record.held, ranges)
  const removed = runs.filter(({ run }) => covers(record.held, run.first, lastOf(run)))
  const floor = cause === 'forgotten' ? 0 : Math.max(record.floor, cause === 'expired' ? highest(ranges) : 0)
  // A damaged run cannot tell its size, so its messages are taken for average ones.
  const rest =
    cause === 'damaged'
      ? Math.round((record.bytes * sizeOf(held)) / sizeOf(record.held))
      : removed.reduce((bytes, { run }) => bytes - bytesOf(run), record.bytes)
  return { ...record, held, bytes: held.length === 0 ? 0 : Math.max(1, rest), oldestMs, floor }
}

/** What the node has no use for any more: it holds it, or has let it expire. */
export function settledRanges({ held, floor }: TrackRecord): Ranges {
  return floor === 0 ? held : union(span(1, floor), held)
}

export function rangesOf(runs: readonly { readonly run: Run }[]): Ranges {
  return union(
    [],
    runs.map(({ run }) => ({ first: run.first, last: lastOf(run) })),
  )
}
