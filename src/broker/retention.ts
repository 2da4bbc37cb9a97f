import { entry, pages } from '../../overlay/collections.js'
import { messageOf } from '../../overlay/errors.js'
import { mebibyte, minute, second } from '../../overlay/runtime.js'
import type { Topic } from './catalogue.js'
import type { Context } from './context.js'
import { Deadlines } from './deadlines.js'
import type { Summary } from './messages.js'
import { covers, highest, sizeOf, span, without } from './ranges.js'
import { firstSliceBytes, lastOld, nextSliceBytes, readOldest } from './reading.js'
import { bytesOf, lastOf, type Origin } from './run.js'
import { longestAbsenceMs } from './settings.js'
import type { Shelf } from './shelf.js'
import { inSlices, visiting } from './slices.js'
import type { StoredRun, TrackName, TrackRecord } from './store.js'
import { isState, isVoid, rangesOf, type Removal } from './track-record.js'
import { isValueTrack, valueIn } from './values.js'

/** A record's journal that no value points to may still be on its way to getting one. */
const strayJournalMs = minute
const stepBytes = mebibyte
const concurrentTracks = 64
/** A store looks for what has aged this often, as a share of the mesh's retention. */
const markingShare = 0.01

/**
 * Takes runs off the disk, oldest first and a step at a time: those past their age or their topic's size, and those handed
 * over. Values and records are state, which goes only once it is cleared.
 */
export class Retention {
  /** When each topic next has something to lose, by the node's uptime. */
  readonly #deadlines = new Deadlines<Topic>()
  /** Those whose deadlines are out of date. */
  #changed = new Set<Topic>()
  /** The settings that the deadlines were worked out for. */
  #terms = ''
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

  topicChanged(topic: Topic): void {
    this.#changed.add(topic)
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
    const { stock, settings } = context
    const { overdueBeforeMs, staleBeforeMs } = shelf
    const isAfterAbsence = Math.max(overdueBeforeMs, staleBeforeMs) > -Infinity
    const terms = [settings.retentionMs, settings.topicBytes, stock.retentionMs, stock.revision].join()
    const outdated = isAfterAbsence || terms !== this.#terms ? shelf.topics.values() : this.#changed
    this.#terms = terms
    this.#changed = new Set()
    const schedule = (topic: Topic): void => {
      const dueMs = isAfterAbsence ? 0 : this.#dueMsOf(topic)
      // Not later, or a store would never get to look at a topic that keeps changing.
      if (dueMs < Infinity) this.#deadlines.hasten(topic, dueMs)
      else this.#deadlines.delete(topic)
    }
    await new Promise<void>((done) => inSlices(context.clock, visiting(outdated, schedule), done))

    await this.#inGroups(this.#deadlines.takeDue(isAfterAbsence ? Infinity : shelf.uptimeMs), (topic) =>
      this.#expire(topic).finally(() => this.#changed.add(topic)),
    )
    if (shelf.staleBeforeMs === staleBeforeMs) shelf.staleBeforeMs = -Infinity
    if (shelf.overdueBeforeMs === overdueBeforeMs) shelf.overdueBeforeMs = -Infinity
    if (!stock.isEmpty) await this.#inGroups([stock], () => this.#shrinkStock())

    this.#logExpired()
    // Ages are measured in uptime, so an idle node must still write it down.
    if (shelf.uptimeMs - this.#savedMs < minute) return
    this.#savedMs = shelf.uptimeMs
    await shelf.save()
  }

  #dueMsOf(topic: Topic): number {
    const { settings, stock } = this.context
    const isStock = stock.keeps(topic.name)
    let dueMs = Infinity
    for (const { record, aged = 0 } of topic.tracks) {
      if (isVoid(record)) continue
      if (isState(record) || record.held.length === 0) dueMs = Math.min(dueMs, this.#spentMsOf(topic, record))
      else if (!isStock)
        dueMs = Math.min(dueMs, topic.bytes > settings.topicBytes ? 0 : record.oldestMs + settings.retentionMs)
      else {
        const lookMs = aged === 0 ? 0 : this.shelf.uptimeMs + markingShare * settings.retentionMs
        const ageingMs =
          aged < highest(record.held) ? Math.max(record.oldestMs + settings.retentionMs, lookMs) : Infinity
        dueMs = Math.min(dueMs, ageingMs, record.oldestMs + stock.retentionMs)
      }
    }
    return dueMs
  }

  async #expire(topic: Topic): Promise<void> {
    const { shelf, context } = this
    const { stock, settings } = context
    const isStock = stock.keeps(topic.name)
    const agedMs = Math.max(shelf.uptimeMs - settings.retentionMs, shelf.overdueBeforeMs)
    const expiredMs = isStock ? agedMs - (stock.retentionMs - settings.retentionMs) : agedMs
    await this.#inGroups(recordsOf(topic), async (record) => {
      if (isState(record) || record.held.length === 0) {
        const isStale = isState(record) && record.newestMs < shelf.staleBeforeMs
        if (isStale || this.#spentMsOf(topic, record) <= shelf.uptimeMs) await this.#forget(record)
        return
      }
      if (record.oldestMs < expiredMs) await this.#trim(record, 'expired', ({ bornMs }) => bornMs < expiredMs)
      if (isStock && record.oldestMs < agedMs) await this.#markAged(record, agedMs)
    })
    if (!isStock) await this.#shrink(topic, settings.topicBytes)
  }

  /** When the node has no more use for a piece of state, or for the floor of a track that has expired whole. */
  #spentMsOf({ name, tracks }: Topic, record: TrackRecord): number {
    const { stock, settings } = this.context
    const { origin, newestMs } = record
    if (!isState(record)) return newestMs + (stock.keeps(name) ? stock : settings).retentionMs + longestAbsenceMs
    if (isValueTrack(origin)) return newestMs + longestAbsenceMs + (valueIn(origin, 0).lifeSeconds ?? Infinity) * second
    const names = tracks.opened.map((track) => track.record.origin)
    const values = names.filter(isValueTrack).map((track) => valueIn(track, 0))
    const isInUse = values.some((value) => value.origin === origin && value.lifeSeconds !== 0)
    return isInUse ? Infinity : newestMs + strayJournalMs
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
    const allowance = (stock.bytes > 0.98 * settings.storeBytes ? 0.95 : 1) * settings.storeBytes
    for (let before = Infinity; stock.bytes > allowance && stock.bytes < before;) {
      before = stock.bytes
      const topic = stock.oldest?.topic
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
  return Array.from(topic.tracks, ({ record }) => record).filter((record) => !isVoid(record))
}
