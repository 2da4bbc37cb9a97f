import { messageOf } from '../../overlay/errors.js'
import { mebibyte } from '../../overlay/runtime.js'
import { type Context, isSound } from './context.js'
import type { Directory } from './delegation/directory.js'
import type { Bound, Pull, Wanted } from './messages.js'
import { highest, intersection, type Ranges, span, without } from './ranges.js'
import { readOldest } from './reading.js'
import { type Copy, lastOf } from './run.js'
import type { Shelf } from './shelf.js'
import type { TrackName } from './store.js'
import { emptyRecord, floorOf, settledRanges } from './track-record.js'

/** Further pulls are dropped, and their askers try again. */
const maxConcurrent = 256
const maxReplyBytes = mebibyte

/** Answers pulls from the disk. */
export class Supplier {
  #serving = 0

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
    private readonly directory: Directory,
    private readonly isRepairing: (topic: string) => boolean,
  ) {}

  pullArrived(pull: Pull): void {
    const { overlay, placement, log } = this.context
    const { topic, rank } = pull
    if (rank !== undefined) {
      const hasMoved = this.directory.reconcile(topic, pull.delegation, pull.asker)
      const { at, nodes, delegation } = placement.of(topic)
      const other = rank > 0 ? nodes[rank] : undefined
      if (hasMoved) return overlay.sendToOwner(at, { ...pull, delegation })
      if (other !== undefined) return overlay.sendToNode(other.at, { ...pull, rank: undefined })
    }
    if (this.#serving >= maxConcurrent) return
    this.#serving++
    void this.#serve(pull)
      .catch((error: unknown) =>
        log.error({ topic: pull.topic, cause: messageOf(error) }, 'cannot read from the store'),
      )
      .finally(() => this.#serving--)
  }

  async #serve({ id, asker, topic, wanted, enoughBytes }: Pull): Promise<void> {
    const { shelf, context } = this
    const expecting = this.isRepairing(topic) || wanted.some((want) => this.#isUnsynced(topic, want))
    const bounds = await Promise.all(wanted.map((want) => this.#boundOf(topic, want)))
    const runs = await readOldest(shelf, topic, bounds, Math.min(enoughBytes, maxReplyBytes))
    const copies = runs
      .filter(({ run }) => isSound(run, context))
      .map(({ run, stamp, bornMs }): Copy => ({ run, stamp, ageMs: shelf.uptimeMs - bornMs }))
    context.overlay.sendToNode(asker, { type: 'pulled', id, copies, bounds, expecting })
  }

  #isUnsynced(topic: string, { origin, ranges }: Wanted): boolean {
    const track = this.shelf.find({ topic, origin })
    return track !== undefined && without(intersection(ranges, track.accepted), settledRanges(track.record)).length > 0
  }

  async #boundOf(topic: string, want: Wanted): Promise<Bound> {
    const { origin } = want
    const record = this.shelf.find({ topic, origin })?.record ?? emptyRecord({ topic, origin })
    const onDisk = intersection(want.ranges, record.held)
    const tooOld = await this.#lastTooOld({ topic, origin }, onDisk, want, this.shelf.uptimeMs)
    return { origin, ranges: without(onDisk, span(1, tooOld)), floor: floorOf(record), tooOld }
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
}
