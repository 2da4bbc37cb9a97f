import { highest, type Ranges, span, without } from './ranges.js'
import { bytesOf, isIntact } from './run.js'
import type { Store, StoredRun, TrackName } from './store.js'
import { rangesOf } from './track-record.js'

export interface CheckedRead {
  readonly runs: StoredRun[]
  /** The sequences that the read has passed without finding them intact. Any that the track should have are damaged. */
  readonly absent: Ranges
}

/** As `Store.read`, but only the runs whose checksums are right. */
export async function readChecked(
  store: Store,
  track: TrackName,
  from: number,
  enoughBytes: number,
  last?: number,
): Promise<CheckedRead> {
  const isSound = ({ run }: StoredRun): boolean =>
    run.topic === track.topic && run.origin === track.origin && isIntact(run)
  // A damaged run cannot say where it ends, so the read goes on to the next sound one.
  for (let limit = enoughBytes; ;) {
    const read = await store.read(track, from, limit, limit === enoughBytes ? last : undefined)
    const bytes = read.reduce((sum, { run }) => sum + bytesOf(run), 0)
    const runs = read.filter(isSound)
    const isAtEnd = read.length === 0 || bytes < limit
    if (isAtEnd || runs.at(-1) === read.at(-1)) {
      const found = rangesOf(runs)
      return { runs, absent: without(span(from, isAtEnd ? Infinity : highest(found)), found) }
    }
    limit = 2 * bytes
  }
}
