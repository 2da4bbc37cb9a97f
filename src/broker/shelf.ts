import { entry } from '../../overlay/collections.js'
import { messageOf } from '../../overlay/errors.js'
import { Alarm, mebibyte, type Runtime } from '../../overlay/runtime.js'
import type { PauseSwitch } from './balancing/messages.js'
import { type Delegation, isEntry } from './delegation/delegation.js'
import type { Summary } from './messages.js'
import { covers, type Ranges, span, union, without } from './ranges.js'
import { bytesOf, type Copy, lastOf, type Origin } from './run.js'
import type { Commit, Ledger, Store, StoredRun, TrackName, TrackRecord } from './store.js'
import { emptyRecord, floorOf, isVoid, type Removal, settledRanges, withRemoval, withRun } from './track-record.js'

/** With this much waiting for the disk, publishes are dropped. Their origins hold them, and resend. */
const maxUnsyncedBytes = 32 * mebibyte

export interface Track {
  /** As it stands on disk. */
  record: TrackRecord
  /** The record's settled ranges, as they will be once everything that waits is committed. */
  accepted: Ranges
  /** Goes into the record with its next change. */
  heardFloor?: number
}

export interface Topic {
  readonly name: string
  readonly tracks: Map<Origin, Track>
  bytes: number
  /** Rises whenever what is on disk changes. */
  revision: number
  /** As it stands on disk. */
  delegation?: Delegation | undefined
}

/** Whether there is anything to replicate: messages, or an entry of the delegate list. */
export function isHeld({ name, bytes, delegation }: Topic): boolean {
  return bytes > 0 || (delegation !== undefined && isEntry(name))
}

class Batch {
  readonly changes = new Map<Track, { added: StoredRun[]; removals: Removal[] }>()
  readonly waiters: ((synced: boolean) => void)[] = []
  /** By name. Undefined removes it. */
  readonly delegations = new Map<string, Delegation | undefined>()
  bytes = 0

  get isEmpty(): boolean {
    return this.changes.size + this.delegations.size === 0
  }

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
  /** Rises whenever any topic's does. */
  revision = 0
  /** Goes to the disk with the next commit. */
  pause: PauseSwitch | undefined
  /** Called when more of a topic has reached the disk, saying whether there was none of it before. */
  grew: (topic: string, isFirst: boolean) => void = () => undefined
  /** The newest that the node knows. It is stored with a topic's runs, so that they are never without their place. */
  delegationOf: (name: string) => Delegation | undefined = () => undefined

  readonly boots: number
  #stamp: number
  readonly #uptimeOffsetMs: number
  #open = new Batch()
  #syncing: Batch | undefined
  readonly #commitSoon: Alarm

  static async open(store: Store, runtime: Runtime): Promise<Shelf> {
    const { ledger = { boots: 0, uptimeMs: 0, stamp: 0 }, tracks, delegations } = await store.load()
    const shelf = new Shelf(store, runtime, ledger)
    for (const record of tracks) {
      const track = shelf.#track(record)
      track.accepted = settledRanges(record)
      shelf.#install(track, record)
    }
    for (const { name, delegation } of delegations) shelf.#topic(name).delegation = delegation
    return shelf
  }

  private constructor(
    private readonly store: Store,
    private readonly runtime: Runtime,
    ledger: Ledger,
  ) {
    this.boots = ledger.boots + 1
    this.#stamp = ledger.stamp
    this.pause = ledger.pause
    this.#uptimeOffsetMs = ledger.uptimeMs - runtime.clock.nowMs()
    this.#commitSoon = new Alarm(runtime.clock, () => void this.#commit())
  }

  get uptimeMs(): number {
    return this.runtime.clock.nowMs() + this.#uptimeOffsetMs
  }

  get unsyncedBytes(): number {
    return this.#open.bytes + (this.#syncing?.bytes ?? 0)
  }

  get isBusy(): boolean {
    return this.unsyncedBytes >= maxUnsyncedBytes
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
      .map((record) => ({
        origin: record.origin,
        ranges: record.held,
        floor: floorOf(record),
        ageMs: uptimeMs - record.newestMs,
      }))
    return { topic, tracks, delegation: this.delegationOf(topic) }
  }

  /** What the disk will have once everything that waits is committed. */
  keptDelegation(name: string): Delegation | undefined {
    const batch = [this.#open, this.#syncing].find((each) => each?.delegations.has(name))
    return batch ? batch.delegations.get(name) : this.topics.get(name)?.delegation
  }

  writeDelegation(name: string): void {
    this.#open.delegations.set(name, this.delegationOf(name))
    this.#commitSoon.within(0)
  }

  dropEntry(name: string): Promise<boolean> {
    this.#open.delegations.set(name, undefined)
    return this.save()
  }

  hearOfFloor(name: TrackName, floor: number): void {
    const track = this.find(name)
    if (track !== undefined && floor > floorOf(track.record)) track.heardFloor = floor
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
    const batch = this.#open.isEmpty ? this.#syncing : this.#open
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
    if (this.#syncing !== undefined || (batch.isEmpty && batch.waiters.length === 0)) return
    this.#open = new Batch()
    this.#syncing = batch
    const records = new Map<Track, TrackRecord>()
    for (const [track, { added, removals }] of batch.changes) {
      const record = added.reduce(withRun, removals.reduce(withRemoval, track.record))
      records.set(track, track.heardFloor === undefined ? record : { ...record, heardFloor: track.heardFloor })
    }
    const names = new Set(Array.from(records.values(), ({ topic }) => topic))
    const wasEmpty = new Set([...names].filter((name) => this.topics.get(name)?.bytes === 0))
    for (const name of new Set([...names, ...batch.delegations.keys()])) this.#settleDelegation(name, batch, records)
    try {
      await this.store.commit(this.#commitOf(batch, [...records.values()]))
    } catch (error) {
      return this.#fail(batch, error)
    }
    for (const [name, delegation] of batch.delegations) this.#topic(name).delegation = delegation
    for (const [track, record] of records) this.#install(track, record)
    for (const name of batch.delegations.keys()) this.#revise(name)
    this.#syncing = undefined
    // The disk starts on the next group before the waiters take their time.
    void this.#commit()
    for (const [{ record }, { added }] of batch.changes)
      if (added.length > 0) this.grew(record.topic, wasEmpty.delete(record.topic))
    for (const waiter of batch.waiters) waiter(true)
  }

  /** A topic's delegation is stored exactly while it has tracks. */
  #settleDelegation(name: string, { delegations }: Batch, records: ReadonlyMap<Track, TrackRecord>): void {
    if (isEntry(name)) return
    const topic = this.topics.get(name)
    let remains = false
    for (const track of topic?.tracks.values() ?? []) if ((remains = !isVoid(records.get(track) ?? track.record))) break
    const delegation = remains ? this.delegationOf(name) : undefined
    if (delegation === topic?.delegation) delegations.delete(name)
    else delegations.set(name, delegation)
  }

  #commitOf(batch: Batch, records: readonly TrackRecord[]): Commit {
    const changes = [...batch.changes.values()]
    return {
      ledger: { boots: this.boots, uptimeMs: this.uptimeMs, stamp: this.#stamp, pause: this.pause },
      addRuns: changes.flatMap(({ added }) => added),
      removeRuns: changes.flatMap(({ added, removals }) =>
        removals
          .flatMap(({ runs }) => runs)
          .filter(({ run }) => !added.some((again) => again.run.first === run.first))
          .map(({ run }) => ({ topic: run.topic, origin: run.origin, last: lastOf(run) })),
      ),
      putTracks: records.filter((record) => !isVoid(record)),
      removeTracks: records.filter(isVoid),
      putDelegations: [...batch.delegations].flatMap(([name, delegation]) =>
        delegation ? [{ name, delegation }] : [],
      ),
      removeDelegations: [...batch.delegations].flatMap(([name, delegation]) => (delegation ? [] : [name])),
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
    if (record.floor > track.record.floor) track.accepted = union(track.accepted, span(1, record.floor))
    track.record = record
    if (isVoid(record) && !this.#open.changes.has(track)) topic.tracks.delete(record.origin)
    this.#revise(topic.name)
  }

  #revise(name: string): void {
    const topic = this.#topic(name)
    topic.revision++
    this.revision++
    if (topic.tracks.size === 0 && topic.delegation === undefined) this.topics.delete(name)
  }
}
