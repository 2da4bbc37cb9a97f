import { entry } from '../../overlay/collections.js'
import { messageOf } from '../../overlay/errors.js'
import { Alarm, mebibyte, type Runtime } from '../../overlay/runtime.js'
import type { Summary } from './messages.js'
import { covers, type Ranges, span, union, without } from './ranges.js'
import { bytesOf, type Copy, lastOf, type Origin } from './run.js'
import type { Commit, Ledger, Store, StoredRun, TrackName, TrackRecord } from './store.js'
import { emptyRecord, isVoid, type Removal, settledRanges, withRemoval, withRun } from './track-record.js'

/** With this much waiting for the disk, publishes are dropped. Their origins hold them, and resend. */
const maxUnsyncedBytes = 32 * mebibyte

export interface Track {
  /** As it stands on disk. */
  record: TrackRecord
  /** The record's settled ranges, as they will be once everything that waits is committed. */
  accepted: Ranges
}

export interface Topic {
  readonly name: string
  readonly tracks: Map<Origin, Track>
  bytes: number
  /** Rises whenever what is on disk changes. */
  revision: number
}

class Batch {
  readonly changes = new Map<Track, { added: StoredRun[]; removals: Removal[] }>()
  readonly waiters: ((synced: boolean) => void)[] = []
  bytes = 0

  of(track: Track): { added: StoredRun[]; removals: Removal[] } {
    return entry(this.changes, track, () => ({ added: [], removals: [] }))
  }
}

/**
 * The topics that this node holds: their summaries in memory, their runs in the store. Changes are committed in
 * groups. Whatever arrives during one sync goes into the next, and nothing waits in order to be grouped.
 */
export class Shelf {
  readonly topics = new Map<string, Topic>()
  bytes = 0
  /** Called when more of a topic has reached the disk. */
  grew: (topic: string) => void = () => undefined

  readonly boots: number
  #stamp: number
  readonly #uptimeOffsetMs: number
  #open = new Batch()
  #syncing: Batch | undefined
  readonly #commitSoon: Alarm

  static async open(store: Store, runtime: Runtime): Promise<Shelf> {
    const { ledger = { boots: 0, uptimeMs: 0, stamp: 0 }, tracks } = await store.load()
    const shelf = new Shelf(store, runtime, ledger)
    for (const record of tracks) {
      const track = shelf.#track(record)
      track.accepted = settledRanges(record)
      shelf.#install(track, record)
    }
    return shelf
  }

  private constructor(
    private readonly store: Store,
    private readonly runtime: Runtime,
    ledger: Ledger,
  ) {
    this.boots = ledger.boots + 1
    this.#stamp = ledger.stamp
    this.#uptimeOffsetMs = ledger.uptimeMs - runtime.clock.nowMs()
    this.#commitSoon = new Alarm(runtime.clock, () => void this.#commit())
  }

  get uptimeMs(): number {
    return this.runtime.clock.nowMs() + this.#uptimeOffsetMs
  }

  get isBusy(): boolean {
    return this.#open.bytes + (this.#syncing?.bytes ?? 0) >= maxUnsyncedBytes
  }

  /** The node's logical clock, moved past `seen`. */
  stamp(seen: number): number {
    return (this.#stamp = Math.max(this.#stamp, seen))
  }

  nextStamp(): number {
    return ++this.#stamp
  }

  find({ topic, origin }: TrackName): Track | undefined {
    return this.topics.get(topic)?.tracks.get(origin)
  }

  accepted(name: TrackName): Ranges {
    return this.find(name)?.accepted ?? []
  }

  summaryOf(topic: string): Summary {
    const records = Array.from(this.topics.get(topic)?.tracks.values() ?? [], ({ record }) => record)
    const { uptimeMs } = this
    const tracks = records
      .filter(({ held }) => held.length > 0)
      .map(({ origin, held, floor, newestMs }) => ({ origin, ranges: held, floor, ageMs: uptimeMs - newestMs }))
    return { topic, tracks }
  }

  read(track: TrackName, from: number, enoughBytes: number): Promise<StoredRun[]> {
    return this.store.read(track, from, enoughBytes)
  }

  /** Returns false if the node has the run already, or has let it expire. */
  add({ run, stamp, ageMs }: Copy): boolean {
    this.stamp(stamp)
    if (covers(this.accepted(run), run.first, lastOf(run))) return false
    const track = this.#track(run)
    track.accepted = union(track.accepted, span(run.first, lastOf(run)))
    this.#open.of(track).added.push({ run, stamp, bornMs: this.uptimeMs - ageMs })
    this.#open.bytes += bytesOf(run)
    this.#commitSoon.within(0)
    return true
  }

  remove(name: TrackName, removal: Removal): Promise<boolean> {
    const track = this.#track(name)
    // From this moment the node must not vouch for what it is about to give up.
    if (removal.cause !== 'expired') track.accepted = without(track.accepted, removal.ranges)
    this.#open.of(track).removals.push(removal)
    return this.save()
  }

  /** Calls back, perhaps at once, when all that was added so far is on disk, or has failed to get there. */
  whenSynced(waiter: (synced: boolean) => void): void {
    const batch = this.#open.changes.size > 0 ? this.#open : this.#syncing
    if (batch === undefined) waiter(true)
    else batch.waiters.push(waiter)
  }

  /** Commits even if nothing has changed, which records the boot and the uptime. */
  save(): Promise<boolean> {
    this.#commitSoon.within(0)
    return new Promise((resolve) => this.#open.waiters.push(resolve))
  }

  async #commit(): Promise<void> {
    const batch = this.#open
    if (this.#syncing !== undefined || batch.changes.size + batch.waiters.length === 0) return
    this.#open = new Batch()
    this.#syncing = batch
    const records = new Map<Track, TrackRecord>()
    for (const [track, { added, removals }] of batch.changes) {
      records.set(track, added.reduce(withRun, removals.reduce(withRemoval, track.record)))
    }
    try {
      await this.store.commit(this.#commitOf(batch, [...records.values()]))
    } catch (error) {
      return this.#fail(batch, error)
    }
    for (const [track, record] of records) this.#install(track, record)
    this.#syncing = undefined
    // The disk starts on the next group before the waiters take their time.
    void this.#commit()
    for (const [{ record }, { added }] of batch.changes) if (added.length > 0) this.grew(record.topic)
    for (const waiter of batch.waiters) waiter(true)
  }

  #commitOf(batch: Batch, records: readonly TrackRecord[]): Commit {
    const changes = [...batch.changes.values()]
    return {
      ledger: { boots: this.boots, uptimeMs: this.uptimeMs, stamp: this.#stamp },
      addRuns: changes.flatMap(({ added }) => added),
      removeRuns: changes.flatMap(({ added, removals }) =>
        removals
          .flatMap(({ runs }) => runs)
          .filter(({ run }) => !added.some((again) => again.run.first === run.first))
          .map(({ run }) => ({ topic: run.topic, origin: run.origin, last: lastOf(run) })),
      ),
      putTracks: records.filter((record) => !isVoid(record)),
      removeTracks: records.filter(isVoid),
    }
  }

  /** The next group may continue this one's tracks, so it fails too. Otherwise it would leave a hole. */
  #fail(batch: Batch, error: unknown): void {
    this.runtime.log.error({ cause: messageOf(error) }, 'cannot write to the store, so nothing is acknowledged')
    const failed = [batch, this.#open]
    this.#open = new Batch()
    this.#syncing = undefined
    for (const track of new Set(failed.flatMap(({ changes }) => [...changes.keys()]))) {
      track.accepted = settledRanges(track.record)
      this.#install(track, track.record)
    }
    for (const waiter of failed.flatMap(({ waiters }) => waiters)) waiter(false)
  }

  #track(name: TrackName): Track {
    return entry(this.#topic(name.topic).tracks, name.origin, () => ({ record: emptyRecord(name), accepted: [] }))
  }

  #topic(name: string): Topic {
    return entry(this.topics, name, () => ({ name, tracks: new Map<Origin, Track>(), bytes: 0, revision: 0 }))
  }

  #install(track: Track, record: TrackRecord): void {
    const topic = this.#topic(record.topic)
    topic.bytes += record.bytes - track.record.bytes
    this.bytes += record.bytes - track.record.bytes
    topic.revision++
    if (record.floor > track.record.floor) track.accepted = union(track.accepted, span(1, record.floor))
    track.record = record
    if (isVoid(record) && !this.#open.changes.has(track)) topic.tracks.delete(record.origin)
    if (topic.tracks.size === 0) this.topics.delete(topic.name)
  }
}
