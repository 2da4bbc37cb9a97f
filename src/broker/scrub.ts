import { messageOf } from '../../overlay/errors.js'
import { kibibyte, mebibyte, pause, second } from '../../overlay/runtime.js'
import type { Context } from './context.js'
import { highest } from './ranges.js'
import { firstSliceBytes, nextSliceBytes } from './reading.js'
import { bytesOf, lastOf } from './run.js'
import type { Shelf } from './shelf.js'
import type { TrackRecord } from './store.js'

const bytesPerSecond = mebibyte
/** What a read counts for at least. It keeps a pass over many small tracks to about a hundredth of a core. */
const seekBytes = 32 * kibibyte
const stepBytes = 256 * kibibyte
/** Damage is most likely after a stop, so the first pass comes soon. */
const firstPassMs = 2 * second

/** Reads all that the node holds, slowly, so that damage is found while the other replica can still mend it. */
export class Scrub {
  /** A function, so that it follows the setting. */
  #dueMs: () => number

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
  ) {
    const firstMs = context.clock.nowMs() + firstPassMs
    this.#dueMs = () => firstMs
  }

  tick(): void {
    const { clock, settings } = this.context
    if (clock.nowMs() < this.#dueMs()) return
    this.#dueMs = () => Infinity
    void this.#pass().then(() => {
      const endedMs = clock.nowMs()
      this.#dueMs = () => endedMs + settings.scrubIntervalMs
    })
  }

  async #pass(): Promise<void> {
    for (const { name: topic, tracks } of this.shelf.topics.values()) {
      for (const { record } of [...tracks]) {
        await this.#check(record).catch((error: unknown) =>
          this.context.log.error({ topic, cause: messageOf(error) }, 'cannot read from the store'),
        )
      }
    }
  }

  /** Reading is all that it takes: the shelf checks whatever it reads. */
  async #check(record: TrackRecord): Promise<void> {
    for (let from = record.held[0]?.first ?? 1, sliceBytes = firstSliceBytes; from <= highest(record.held);) {
      const read = await this.shelf.read(record, from, sliceBytes)
      const bytes = read.reduce((sum, { run }) => sum + bytesOf(run), seekBytes)
      const last = read.at(-1)
      from = last === undefined ? Infinity : lastOf(last.run) + 1
      sliceBytes = nextSliceBytes(read, stepBytes)
      await pause(this.context.clock, (bytes * second) / bytesPerSecond)
    }
  }
}
