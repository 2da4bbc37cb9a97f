import { entry, pages } from '../../overlay/collections.js'
import { messageOf } from '../../overlay/errors.js'
import { mebibyte, minute, second } from '../../overlay/runtime.js'
import type { Context } from './context.js'
import type { Summary } from './messages.js'
import { covers, highest, sizeOf, span, without } from './ranges.js'
import { firstSliceBytes, lastOld, nextSliceBytes, readOldest } from './reading.js'
import { bytesOf, lastOf, type Origin } from './run.js'
import { longestAbsenceMs } from './settings.js'
import type { Shelf, Topic } from './shelf.js'
import type { StoredRun, TrackName, TrackRecord } from './store.js'
import { isState, isVoid, rangesOf, type Removal } from './track-record.js'
import { isValueTrack, valueIn } from './values.js'

/** A record's journal that no value points to may still be on its way to getting one. */
const strayJournalMs = minute
/** Beyond this, the tracks that have been quiet longest are given up. */
const maxTracks = 1_048_576
const stepBytes = mebibyte
const concurrentTracks = 64
/** A store looks for what has aged this often, as a share of the mesh's retention. */
const markingShare = 0.01

/**
 * Takes runs off the disk, oldest first and a step at a time: those past their age or their topic's size, and those handed
 * over. Values and records are state, which goes only once it is cleared.
 */
export class Retention {
  #isSweeping = false
  #savedMs: number
  #markedMs = -Infinity
  #loggedMs = -Infinity
  #logged = 0

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
  ) {
    this.#savedMs = shelf.uptimeMs
  }

  tick(): void {
    if (this.#isSweeping) return
    this.#isSweeping = true
    void this.#sweep().finally(() => (this.#isSweeping = false))
  }

  /** Lets go of what the topic's replicas have confirmed, for as long as `isStillSafe`. */
  release({ topic, tracks }: Summary, isStillSafe: () => boolean): Promise<void> {
    return this.#inGroups(tracks, ({ origin, ranges }) =>
      this.#trim(
        { topic, origin },
        'handed-over',
        ({ run }) => covers(ranges, run.first, lastOf(run)) && isStillSafe(),
      ),
    )
  }

  async #sweep(): Promise<void> {
    const { shelf, context } = this
    const { stock } = context
    const { retentionMs, topicBytes } = context.settings
    const { overdueBeforeMs, staleBeforeMs } = shelf
    const cutoffMs = Math.max(shelf.uptimeMs - retentionMs, overdueBeforeMs)
    const cutoffOf = ({ topic }: TrackName): number =>
      stock.keeps(topic) ? cutoffMs - (stock.retentionMs - retentionMs) : cutoffMs
    const all = [...shelf.topics.values()].flatMap(recordsOf)
    const records = all.filter((record) => !isState(record))

    const spent = all.filter((record) => isState(record) && (record.newestMs < staleBeforeMs || this.#isSpent(record)))
    await this.#inGroups(spent, (record) => this.#forget(record))
    if (shelf.staleBeforeMs === staleBeforeMs) shelf.staleBeforeMs = -Infinity

    const aged = records.filter(({ held, oldestMs }) => held.length > 0 && oldestMs < cutoffMs)
    const expired = aged.filter((record) => record.oldestMs < cutoffOf(record))
    await this.#inGroups(expired, (record) => this.#trim(record, 'expired', ({ bornMs }) => bornMs < cutoffOf(record)))
    if (overdueBeforeMs > -Infinity || shelf.uptimeMs - this.#markedMs > markingShare * retentionMs) {
      this.#markedMs = shelf.uptimeMs
      await this.#inGroups(
        aged.filter(({ topic }) => stock.keeps(topic)),
        (record) => this.#markAged(record, cutoffMs),
      )
    }
    if (shelf.overdueBeforeMs === overdueBeforeMs) shelf.overdueBeforeMs = -Infinity

    const oversized = [...shelf.topics.values()].filter(({ name, bytes }) => bytes > topicBytes && !stock.keeps(name))
    await this.#inGroups(oversized, (topic) => this.#shrink(topic, topicBytes))
    if (!stock.isEmpty) await this.#inGroups([stock], () => this.#shrinkStock())

    const excess = records.length - maxTracks
    const obsolete =
      excess > 0
        ? records.sort((a, b) => a.newestMs - b.newestMs).slice(0, excess)
        : records.filter((record) => record.held.length === 0 && record.newestMs < cutoffOf(record) - longestAbsenceMs)
    await this.#inGroups(obsolete, (record) => this.#forget(record))

    this.#logExpired()
    // Ages are measured in uptime, so an idle node must still write it down.
    if (shelf.uptimeMs - this.#savedMs < minute) return
    this.#savedMs = shelf.uptimeMs
    await shelf.save()
  }

  #isSpent({ topic, origin, newestMs }: TrackRecord): boolean {
    const ageMs = this.shelf.uptimeMs - newestMs
    if (ageMs < strayJournalMs) return false
    if (isValueTrack(origin))
      return (
        ageMs > longestAbsenceMs && ageMs > longestAbsenceMs + (valueIn(origin, 0).lifeSeconds ?? Infinity) * second
      )
    const names = [...(this.shelf.topics.get(topic)?.tracks.keys() ?? [])]
    const values = names.filter(isValueTrack).map((name) => valueIn(name, 0))
    return !values.some((value) => value.origin === origin && value.lifeSeconds !== 0)
  }

  #forget(record: TrackRecord): Promise<void> {
    return this.#trim(record, 'forgotten', ({ run }) => run.first <= highest(record.held))
  }

  async #markAged(record: TrackRecord, cutoffMs: number): Promise<void> {
    const { shelf } = this
    const young = without(record.held, span(1, shelf.find(record)?.aged ?? 0))
    shelf.markAged(record, await lastOld(shelf, record, young, ({ bornMs }) => bornMs < cutoffMs))
  }

  /** The topic with the oldest message gives way first, a step at a time. It makes some room, so that the stock can go on growing. */
  async #shrinkStock(): Promise<void> {
    const { stock, settings } = this.context
    const oldestOf = (topic: Topic): number =>
      recordsOf(topic).reduce(
        (least, record) => (record.held.length > 0 && !isState(record) ? Math.min(least, record.oldestMs) : least),
        Infinity,
      )
    const allowance = (stock.bytes > 0.98 * settings.storeBytes ? 0.95 : 1) * settings.storeBytes
    for (let before = Infinity; stock.bytes > allowance && stock.bytes < before;) {
      before = stock.bytes
      const [topic] = stock.topics
        .filter(({ name }) => stock.bytesOf(name) > 0)
        .sort((a, b) => oldestOf(a) - oldestOf(b))
      if (topic === undefined) return
      await this.#shrink(topic, topic.bytes - Math.min(stock.bytesOf(topic.name), stock.bytes - allowance, stepBytes))
      stock.recount(topic.name)
    }
  }

  async #shrink(topic: Topic, allowance: number): Promise<void> {
    for (let excess = topic.bytes - allowance; excess > 0;) {
      const tracks = recordsOf(topic)
        .filter((record) => !isState(record))
        .map(({ origin, held }) => ({ origin, ranges: held }))
      // Not by stamp: a quiet island's stamps fall behind, and its newest messages would go first.
      const oldest = await readOldest(this.shelf, topic.name, tracks, Math.min(excess, stepBytes), 'bornMs')
      const byOrigin = new Map<Origin, StoredRun[]>()
      for (const stored of oldest) entry(byOrigin, stored.run.origin, () => []).push(stored)
      const removals = Array.from(byOrigin, ([origin, runs]) => {
        const oldestMs = runs.at(-1)?.bornMs ?? 0
        return this.#remove({ topic: topic.name, origin }, { ranges: rangesOf(runs), runs, oldestMs, cause: 'expired' })
      })
      await Promise.all(removals)
      if (oldest.length === 0) return
      for (const { run } of oldest) excess -= bytesOf(run)
    }
  }

  /** Removes runs from the start of a track while they `go`. */
  async #trim(track: TrackName, cause: Removal['cause'], goes: (stored: StoredRun) => boolean): Promise<void> {
    for (let more = true, sliceBytes = firstSliceBytes; more;) {
      const record = this.shelf.find(track)?.record
      if (record === undefined) return
      // Not from 1, since a store may be slow to pass what has just been deleted.
      const read = await this.shelf.read(track, record.held[0]?.first ?? 1, sliceBytes)
      sliceBytes = nextSliceBytes(read, stepBytes)
      const kept = read.findIndex((stored) => !goes(stored))
      const runs = kept < 0 ? read : read.slice(0, kept)
      const ranges = rangesOf(runs)
      const oldestMs = (read[kept] ?? read.at(-1))?.bornMs ?? record.oldestMs
      await this.#remove(track, { ranges, runs, oldestMs, cause })
      more = kept < 0 && runs.length > 0 && highest(ranges) < highest(record.held)
    }
  }

  async #remove(track: TrackName, removal: Removal): Promise<void> {
    await this.shelf.remove(track, removal)
    if (isState(track)) return
    this.context.counters[removal.cause === 'handed-over' ? 'handedOver' : 'expired'] += sizeOf(removal.ranges)
  }

  /** One track that cannot be read must not keep the others from expiring. */
  async #inGroups<Item>(items: readonly Item[], work: (item: Item) => Promise<void>): Promise<void> {
    const report = (error: unknown): void =>
      this.context.log.error({ cause: messageOf(error) }, 'cannot read from the store')
    for (const group of pages(items, concurrentTracks)) await Promise.all(group.map((item) => work(item).catch(report)))
  }

  #logExpired(): void {
    const { counters, log } = this.context
    if (counters.expired === this.#logged || this.shelf.uptimeMs - this.#loggedMs < minute) return
    log.info({ messages: counters.expired - this.#logged }, 'retention removed old messages')
    this.#logged = counters.expired
    this.#loggedMs = this.shelf.uptimeMs
  }
}

/** Leaves out a track whose first run is still on its way to the disk. Its empty record would look long expired. */
function recordsOf(topic: Topic): TrackRecord[] {
  return [...topic.tracks.values()].map(({ record }) => record).filter((record) => !isVoid(record))
}
