import { kibibyte } from '../../overlay/runtime.js'
import type { TrackRanges } from './messages.js'
import { highest, type Ranges } from './ranges.js'
import { bytesOf, lastOf, type Run } from './run.js'
import type { Shelf } from './shelf.js'
import type { StoredRun, TrackName } from './store.js'

const minReadBytes = 4 * kibibyte

/** The oldest runs in these ranges of a topic, up to the one that brings them to `enoughBytes`. */
export async function readOldest(
  shelf: Shelf,
  topic: string,
  tracks: readonly TrackRanges[],
  enoughBytes: number,
  by: 'stamp' | 'bornMs',
): Promise<StoredRun[]> {
  const readBytes = Math.max(minReadBytes, enoughBytes / tracks.length)
  const heads = await Promise.all(
    tracks.map(async ({ origin, ranges }) => {
      const source = runsIn(shelf, { topic, origin }, ranges, readBytes)
      return { source, stored: (await source.next()).value }
    }),
  )
  const merged: StoredRun[] = []
  for (let bytes = 0; bytes < enoughBytes && heads.length > 0;) {
    const head = heads.reduce((a, b) => ((b.stored?.[by] ?? Infinity) < (a.stored?.[by] ?? Infinity) ? b : a))
    if (head.stored === undefined) break
    merged.push(head.stored)
    bytes += bytesOf(head.stored.run)
    if (bytes < enoughBytes) head.stored = (await head.source.next()).value
  }
  return merged
}

/** The end of the last run in `ranges` that is old, or 0. It is a binary search, since a track's times only rise. */
export async function lastOld(
  shelf: Shelf,
  track: TrackName,
  ranges: Ranges,
  isOld: (stored: StoredRun) => boolean,
): Promise<number> {
  let last = 0
  for (let low = ranges[0]?.first ?? 1, high = highest(ranges); low <= high;) {
    const middle = Math.floor((low + high) / 2)
    const [stored] = await shelf.read(track, middle, 1)
    if (stored !== undefined && isOld(stored)) low = (last = lastOf(stored.run)) + 1
    else high = Math.min(middle, stored?.run.first ?? middle) - 1
  }
  return last
}

async function* runsIn(
  shelf: Shelf,
  track: TrackName,
  ranges: Ranges,
  readBytes: number,
): AsyncGenerator<StoredRun, undefined> {
  for (const { first, last } of ranges) {
    for (let from = first; from <= last;) {
      const read = await shelf.read(track, from, readBytes)
      if (read.length === 0) return
      for (const stored of read) {
        if (stored.run.first <= last) yield stored
        from = Math.max(from, lastOf(stored.run)) + 1
      }
    }
  }
}

/** Before anything is known of the runs' size. */
export const firstSliceBytes = 8 * kibibyte
const runsPerSlice = 128

/**
 * How much background work to take next, judged by its last slice. A run costs processor time whatever its size, so a
 * megabyte of tiny ones would hold up live traffic for a tenth of a second.
 */
export function nextSliceBytes(last: readonly { readonly run: Run }[], mostBytes: number): number {
  const bytes = last.reduce((sum, { run }) => sum + bytesOf(run), 0)
  return last.length === 0 ? firstSliceBytes : Math.min(mostBytes, (runsPerSlice * bytes) / last.length)
}
