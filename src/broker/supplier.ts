import { messageOf } from '../../overlay/errors.js'
import { kibibyte, mebibyte } from '../../overlay/runtime.js'
import { type Context, isSound } from './context.js'
import type { Bound, Pull, Wanted } from './messages.js'
import { highest, intersection, type Ranges, span, without } from './ranges.js'
import { bytesOf, type Copy, lastOf } from './run.js'
import type { Shelf } from './shelf.js'
import type { StoredRun, TrackName } from './store.js'
import { settledRanges } from './track-record.js'

/** Further pulls are dropped, and their askers try again. */
const maxConcurrent = 256
const maxReplyBytes = mebibyte
const minReadBytes = 4 * kibibyte

/** Answers pulls from the disk. */
export class Supplier {
  #serving = 0

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
    private readonly isRepairing: (topic: string) => boolean,
  ) {}

  pullArrived(pull: Pull): void {
    const { overlay, placement, log } = this.context
    const other = pull.rank > 0 ? placement.of(pull.topic).nodes[pull.rank] : undefined
    if (other !== undefined) return overlay.sendToNode(other.at, { ...pull, rank: 0 })
    if (this.#serving >= maxConcurrent) return
    this.#serving++
    void this.#serve(pull)
      .catch((error: unknown) =>
        log.error({ topic: pull.topic, cause: messageOf(error) }, 'cannot read from the store'),
      )
      .finally(() => this.#serving--)
  }

  async #serve({ id, asker, topic, wanted, enoughBytes }: Pull): Promise<void> {
    const { shelf } = this
    const askedMs = shelf.uptimeMs
    const readBytes = Math.max(minReadBytes, Math.min(enoughBytes, maxReplyBytes) / wanted.length)
    const bounds: Bound[] = []
    const sources: AsyncIterator<StoredRun, undefined>[] = []
    let expecting = this.isRepairing(topic)
    for (const want of wanted) {
      const track = shelf.find({ topic, origin: want.origin })
      if (track === undefined) continue
      const { record, accepted } = track
      const onDisk = intersection(want.ranges, record.held)
      expecting ||= without(intersection(want.ranges, accepted), settledRanges(record)).length > 0
      const tooOld = await this.#lastTooOld(record, onDisk, want, askedMs)
      bounds.push({ origin: want.origin, floor: record.floor, tooOld })
      sources.push(this.#runsIn(record, without(onDisk, span(1, tooOld)), readBytes))
    }
    const runs = await mergeByStamp(sources, Math.min(enoughBytes, maxReplyBytes))
    const copies = runs.map(({ run, stamp, bornMs }): Copy => ({ run, stamp, ageMs: shelf.uptimeMs - bornMs }))
    this.context.overlay.sendToNode(asker, { type: 'pulled', id, copies, bounds, expecting })
  }

  /** A binary search, since a track's times only rise. */
  async #lastTooOld(track: TrackName, ranges: Ranges, { maxAgeMs, fromMs }: Wanted, askedMs: number): Promise<number> {
    if (maxAgeMs === undefined && fromMs === undefined) return 0
    let tooOld = 0
    for (let low = ranges[0]?.first ?? 1, high = highest(ranges); low <= high;) {
      const middle = Math.floor((low + high) / 2)
      const [stored] = await this.shelf.read(track, middle, 1)
      const isOld =
        stored !== undefined &&
        (askedMs - stored.bornMs > (maxAgeMs ?? Infinity) || stored.run.timeMs < (fromMs ?? -Infinity))
      if (isOld) low = (tooOld = lastOf(stored.run)) + 1
      else high = Math.min(middle, stored?.run.first ?? middle) - 1
    }
    return tooOld
  }

  async *#runsIn(track: TrackName, ranges: Ranges, readBytes: number): AsyncGenerator<StoredRun, undefined> {
    for (const { first, last } of ranges) {
      for (let from = first; from <= last;) {
        const read = await this.shelf.read(track, from, readBytes)
        if (read.length === 0) return
        for (const stored of read) {
          if (stored.run.first <= last && isSound(stored.run, this.context)) yield stored
          from = Math.max(from, lastOf(stored.run)) + 1
        }
      }
    }
  }
}

async function mergeByStamp(sources: AsyncIterator<StoredRun, undefined>[], enoughBytes: number): Promise<StoredRun[]> {
  const heads = await Promise.all(sources.map(async (source) => ({ source, stored: (await source.next()).value })))
  const merged: StoredRun[] = []
  for (let bytes = 0; bytes < enoughBytes && heads.length > 0;) {
    const head = heads.reduce((a, b) => ((b.stored?.stamp ?? Infinity) < (a.stored?.stamp ?? Infinity) ? b : a))
    if (head.stored === undefined) break
    merged.push(head.stored)
    bytes += bytesOf(head.stored.run)
    if (bytes < enoughBytes) head.stored = (await head.source.next()).value
  }
  return merged
}
