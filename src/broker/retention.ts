import { pages } from '../../overlay/collections.js'
import { messageOf } from '../../overlay/errors.js'
import { day, mebibyte, minute } from '../../overlay/runtime.js'
import type { Context } from './context.js'
import { covers, highest, intersection, type Ranges, sizeOf, span } from './ranges.js'
import { bytesOf, lastOf } from './run.js'
import type { Shelf, Topic } from './shelf.js'
import type { StoredRun, TrackName, TrackRecord } from './store.js'
import type { Removal } from './track-record.js'

/** A floor outlives its messages by this long, so that a node returning within that time brings none of them back. */
const longestAbsenceMs = 30 * day
/** Beyond this, the tracks that have been quiet longest are given up. */
const maxTracks = 1_048_576
const stepBytes = mebibyte
const concurrentTracks = 64

/** Takes runs off the disk, oldest first and a step at a time: those past the node's limits, and those handed over. */
export class Retention {
  #isSweeping = false
  #savedMs: number
  #loggedMs = -Infinity
  #logged = 0

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
  ) {
    this.#savedMs = shelf.uptimeMs
  }

  tick(): void {
    if (this.#isSweeping || this.shelf.topics.size === 0) return
    this.#isSweeping = true
    void this.#sweep().finally(() => (this.#isSweeping = false))
  }

  /** Lets go of ranges that the topic's replicas have, for as long as `isStillSafe`. */
  release(track: TrackName, ranges: Ranges, isStillSafe: () => boolean): Promise<void> {
    return this.#trim(track, 'handed-over', ({ run }) => covers(ranges, run.first, lastOf(run)) && isStillSafe())
  }

  async #sweep(): Promise<void> {
    const { shelf, context } = this
    const { retentionMs, topicBytes, nodeBytes } = context.settings
    const cutoffMs = shelf.uptimeMs - retentionMs
    const records = [...shelf.topics.values()].flatMap(recordsOf)

    const aged = records.filter(({ held, oldestMs }) => held.length > 0 && oldestMs < cutoffMs)
    await inGroups(aged, (record) => this.#trim(record, 'expired', ({ bornMs }) => bornMs < cutoffMs))

    const topics = [...shelf.topics.values()]
    const allowance = shelf.bytes > nodeBytes ? Math.min(topicBytes, fairShare(topics, nodeBytes)) : topicBytes
    const oversized = topics.filter(({ bytes }) => bytes > allowance)
    await inGroups(oversized, (topic) => this.#shrink(topic, allowance))

    const excess = records.length - maxTracks
    const obsolete =
      excess > 0
        ? records.sort((a, b) => a.newestMs - b.newestMs).slice(0, excess)
        : records.filter(({ held, newestMs }) => held.length === 0 && newestMs < cutoffMs - longestAbsenceMs)
    await inGroups(obsolete, (record) => this.#trim(record, 'forgotten', () => true))

    this.#logExpired()
    // Ages are measured in uptime, so an idle node must still write it down.
    if (shelf.uptimeMs - this.#savedMs < minute) return
    this.#savedMs = shelf.uptimeMs
    await shelf.save()
  }

  /** Takes from whichever origin has the oldest run, until another's is older or the topic fits. */
  async #shrink(topic: Topic, allowance: number): Promise<void> {
    let excess = topic.bytes - allowance
    for (let revision = -1; excess > 0 && revision !== topic.revision;) {
      revision = topic.revision
      const held = recordsOf(topic).filter((record) => record.held.length > 0)
      const [oldest, next] = held.sort((a, b) => a.oldestMs - b.oldestMs)
      if (oldest === undefined) return
      await this.#trim(oldest, 'expired', ({ run, bornMs }) => {
        if (excess <= 0 || bornMs > (next?.oldestMs ?? Infinity)) return false
        excess -= bytesOf(run)
        return true
      })
    }
  }

  /** Removes runs from the start of a track while they `go`. */
  async #trim(track: TrackName, cause: Removal['cause'], goes: (stored: StoredRun) => boolean): Promise<void> {
    const { shelf, context } = this
    try {
      for (let more = true; more;) {
        const record = shelf.find(track)?.record
        if (record === undefined) return
        const read = await shelf.read(track, 1, stepBytes)
        const kept = read.findIndex((stored) => !goes(stored))
        const runs = kept < 0 ? read : read.slice(0, kept)
        // Where the record names runs that the store cannot give, they go as well.
        const through = read.length === 0 ? highest(record.held) : highestOf(runs)
        const ranges = intersection(record.held, span(1, through))
        const oldestMs = (read[kept] ?? read.at(-1))?.bornMs ?? record.oldestMs
        if (!(await shelf.remove(track, { ranges, runs, oldestMs, cause }))) return
        if (cause !== 'handed-over') context.counters.expired += sizeOf(ranges)
        more = kept < 0 && through < highest(record.held)
      }
    } catch (error) {
      context.log.error({ topic: track.topic, cause: messageOf(error) }, 'cannot read from the store')
    }
  }

  #logExpired(): void {
    const { counters, log } = this.context
    if (counters.expired === this.#logged || this.shelf.uptimeMs - this.#loggedMs < minute) return
    log.info({ messages: counters.expired - this.#logged }, 'retention removed old messages')
    this.#logged = counters.expired
    this.#loggedMs = this.shelf.uptimeMs
  }
}

function recordsOf(topic: Topic): TrackRecord[] {
  return Array.from(topic.tracks.values(), ({ record }) => record)
}

function highestOf(runs: readonly StoredRun[]): number {
  const last = runs.at(-1)
  return last === undefined ? 0 : lastOf(last.run)
}

/** The size to which the largest topics must shrink for all to fit, so that a flood on one costs the quiet ones nothing. */
function fairShare(topics: readonly Topic[], roomBytes: number): number {
  const sizes = topics.map(({ bytes }) => bytes).sort((a, b) => a - b)
  for (const [smaller, bytes] of sizes.entries()) {
    const share = roomBytes / (sizes.length - smaller)
    if (bytes > share) return share
    roomBytes -= bytes
  }
  return Infinity
}

async function inGroups<Item>(items: readonly Item[], work: (item: Item) => Promise<void>): Promise<void> {
  for (const group of pages(items, concurrentTracks)) await Promise.all(group.map(work))
}
