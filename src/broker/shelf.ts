import { messageOf } from '../../overlay/errors.js'
import { Alarm, mebibyte, pause, type Runtime, second } from '../../overlay/runtime.js'
import type { PauseSwitch } from './balancing/messages.js'
import { Batch } from './batch.js'
import { Catalogue, type Topic } from './catalogue.js'
import { readChecked } from './checked-read.js'
import { type Delegation, isEntry } from './delegation/delegation.js'
import { DiskPace } from './disk-pace.js'
import { ExpiryClock } from './expiry-clock.js'
import { deadlineOf } from './expiry.js'
import type { Summary } from './messages.js'
import { covers, highest, intersection, type Ranges, span, union, without } from './ranges.js'
import { bytesOf, type Copy, lastOf, type Origin } from './run.js'
import type { Assignment, Calendar, Commit, Ledger, Mended, Store, StoredRun, TrackName, TrackRecord } from './store.js'
import { floorOf, isState, isVoid, type Removal, settledRanges } from './track-record.js'
import type { Track } from './tracks.js'
import { isValueTrack, type Value, valueIn } from './values.js'

/** With this much waiting for the disk, publishes are dropped. Their origins hold them, and resend. */
const maxUnsyncedBytes = 32 * mebibyte
const retryMs = second
/** What all parts of the broker keep on the heap for a topic, beside its name and its tracks. */
const topicHeapBytes = 620

export interface ShelfEvents {
  /** What is on disk of the topic has changed in any way. If nothing is left, it is no longer in the catalogue. */
  changed(topic: Topic): void
  /** More of a topic has reached the disk. `isFirst` says that there was none of it before. */
  grew(topic: string, isFirst: boolean): void
  damaged(track: TrackName, ranges: Ranges): void
  /** The disk works again. */
  recovered(): void
}

/**
 * The topics that this node holds: their summaries in memory, their runs in the store. Changes are committed in
 * groups. Whatever arrives during one sync goes into the next, and nothing waits in order to be grouped.
 */
export class Shelf {
  readonly topics: Catalogue
  bytes = 0
  heapBytes = 0
  /** How many topics have messages here. */
  topicsWithMessages = 0
  /** These two go to the disk with the next commit. */
  pause: PauseSwitch | undefined
  assignment: Assignment | undefined
  /** From a commit's failure until one succeeds. */
  isFailing = false
  readonly pace: DiskPace
  /** Runs born before this have expired while the node was switched off. Their tracks are withheld until they are gone. */
  overdueBeforeMs = -Infinity
  /** The same for values, after the longest absence. */
  staleBeforeMs = -Infinity
  /** The birth of the first run that the node has taken in as the only copy, since it last had company. */
  aloneSinceMs: number | undefined
  events: ShelfEvents = {
    changed: () => undefined,
    grew: () => undefined,
    damaged: () => undefined,
    recovered: () => undefined,
  }
  /** Goes to the disk with each commit. Until it is replaced, it gives what the last boot left. */
  calendar: () => Calendar | undefined
  /** The newest that the node knows. It is stored with a topic's runs, so that they are never without their place. */
  delegationOf: (name: string) => Delegation | undefined = () => undefined

  readonly boots: number
  readonly expiryClock: ExpiryClock
  #stamp: number
  #uptimeOffsetMs: number
  #open = new Batch()
  #syncing: Batch | undefined
  /** Whether to commit even without a change. */
  #isWanted = false
  readonly #commitSoon: Alarm

  static open(store: Store, runtime: Runtime): Promise<Shelf> {
    return store.load(async ({ ledger = { boots: 0, uptimeMs: 0, stamp: 0 }, tracks, delegations }) => {
      const shelf = new Shelf(store, runtime, ledger)
      for await (const page of tracks) {
        for (const record of page) {
          const track = shelf.#track(record)
          shelf.#install(track, { ...record, topic: track.record.topic })
        }
      }
      for await (const page of delegations)
        for (const { name, delegation } of page) shelf.topics.open(name).delegation = delegation
      for (const { name } of shelf.topics.values()) shelf.#revise(name)
      return shelf
    })
  }

  private constructor(
    private readonly store: Store,
    private readonly runtime: Runtime,
    ledger: Ledger,
  ) {
    this.topics = new Catalogue(runtime)
    this.pace = new DiskPace(runtime.clock)
    this.boots = ledger.boots + 1
    this.expiryClock = new ExpiryClock(runtime.clock, ledger)
    this.#stamp = ledger.stamp
    this.pause = ledger.pause
    this.assignment = ledger.assignment
    this.calendar = () => ledger.calendar
    this.#uptimeOffsetMs = ledger.uptimeMs - runtime.clock.nowMs()
    this.#commitSoon = new Alarm(runtime.clock, () => void this.#commit())
  }

  get uptimeMs(): number {
    return this.runtime.clock.nowMs() + this.#uptimeOffsetMs
  }

  /** Makes all that the node holds older by this much. */
  age(durationMs: number): void {
    this.#uptimeOffsetMs += durationMs
  }

  get unsyncedBytes(): number {
    return this.#open.bytes + (this.#syncing?.bytes ?? 0)
  }

  get isBusy(): boolean {
    return this.isFailing || this.unsyncedBytes >= maxUnsyncedBytes
  }

  /** What other nodes may be told of, and given. */
  offered(record: TrackRecord): Ranges {
    const isOverdue = isState(record) ? record.newestMs < this.staleBeforeMs : record.oldestMs < this.overdueBeforeMs
    return isOverdue ? [] : record.held
  }

  /** The node's logical clock, moved past `seen`. */
  stamp(seen: number): number {
    return (this.#stamp = Math.max(this.#stamp, seen))
  }

  nextStamp(): number {
    return ++this.#stamp
  }

  find({ topic, origin }: TrackName): Readonly<Track> | undefined {
    return this.topics.get(topic)?.tracks.get(origin)
  }

  /** What the node has no use for. Of a value track, that is whatever its own value outranks. */
  accepted(name: TrackName): Ranges {
    if (!isValueTrack(name.origin)) return this.find(name)?.accepted ?? []
    const { stamp = 0, track = '' } = this.valueOf(name.topic, valueIn(name.origin, 0).line) ?? {}
    return span(1, name.origin > track ? stamp - 1 : stamp)
  }

  /** As it will be once everything that waits is committed. */
  valueOf(topic: string, line: string | undefined): Value | undefined {
    for (const { record, accepted } of this.topics.get(topic)?.tracks.opened ?? []) {
      const name = record.origin
      const value = isValueTrack(name) && accepted.length > 0 ? valueIn(name, highest(accepted)) : undefined
      if (value !== undefined && value.line === line) return value
    }
    return undefined
  }

  /** For replicas, which have no use for what has aged. `with floors`, it also has the tracks of which nothing else is left. */
  summaryOf(topic: string, extent: 'held' | 'with floors' = 'held'): Summary {
    const { tracks, delegation } = this.wholeSummaryOf(topic, extent === 'held' ? 0 : Infinity)
    const young = tracks.map((track) => {
      const aged = this.find({ topic, origin: track.origin })?.aged
      return aged
        ? { ...track, ranges: without(track.ranges, span(1, aged)), floor: Math.max(track.floor, aged) }
        : track
    })
    return { topic, tracks: young.filter(({ ranges }) => ranges.length > 0 || extent === 'with floors'), delegation }
  }

  markAged(name: TrackName, last: number): void {
    const track = this.find(name)
    if (track === undefined || last <= (track.aged ?? 0)) return
    this.#track(name).aged = last
    this.events.changed(this.#revise(name.topic))
  }

  /** Returns whether that is news. */
  notePartnerFloor({ tracks }: Topic, origin: Origin, floor: number): boolean {
    const track = floor > 0 ? tracks.get(origin) : undefined
    if (track === undefined || floor <= Math.max(track.record.floor, track.partnerFloor ?? 0)) return false
    tracks.open(origin).partnerFloor = floor
    return true
  }

  forgetPartnerFloors({ tracks }: Topic): void {
    for (const { record, partnerFloor } of tracks.opened)
      if (partnerFloor !== undefined) tracks.open(record.origin).partnerFloor = undefined
  }

  get mended(): Mended {
    return this.store.mended ?? { mendings: 0, messagesLost: 0, losses: [] }
  }

  get diskFullness(): number {
    return this.store.fullness ?? 0
  }

  /** For readers and stores. Tracks that have expired whole are left out, unless their last run was born within `expiredWithinMs`. */
  wholeSummaryOf(topic: string, expiredWithinMs = 0): Summary {
    const records = Array.from(this.topics.get(topic)?.tracks ?? [], ({ record }) => record)
    const { uptimeMs } = this
    const tracks = records
      .filter((record) =>
        record.held.length > 0
          ? this.offered(record).length > 0
          : record.floor > 0 && uptimeMs - record.newestMs < expiredWithinMs,
      )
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

  dropEntry(name: string): Promise<void> {
    this.#open.delegations.set(name, undefined)
    return this.#whenCommitted()
  }

  hearOfFloor(name: TrackName, floor: number): void {
    const track = this.find(name)
    if (track !== undefined && floor > floorOf(track.record)) this.#track(name).heardFloor = floor
  }

  /** Only intact runs. What it finds damaged or missing is struck off, so that repair fetches it like any other lack. */
  async read(name: TrackName, from: number, enoughBytes: number): Promise<StoredRun[]> {
    const expected = this.find(name)?.record.held ?? []
    const { runs, absent } = await readChecked(this.store, name, from, enoughBytes, highest(expected))
    const track = this.find(name)
    let ranges = intersection(intersection(expected, absent), track?.record.held ?? [])
    if (track === undefined || ranges.length === 0) return runs
    for (const batch of [this.#syncing, this.#open]) {
      for (const removal of batch?.changes.get(track)?.removals ?? []) ranges = without(ranges, removal.ranges)
    }
    if (ranges.length === 0) return runs
    void this.remove(name, { ranges, runs: [], oldestMs: track.record.oldestMs, cause: 'damaged' })
    this.events.damaged(name, ranges)
    return runs
  }

  /** A run that has been read, as it is given to another node. */
  copyOf({ run, stamp, bornMs, expiresMs }: StoredRun): Copy {
    const ageMs = this.uptimeMs - bornMs
    if (run.expirySeconds === undefined) return { run, stamp, ageMs }
    const { nowMs, doubtfulBeforeMs = -Infinity } = this.expiryClock
    const validMs = bornMs <= doubtfulBeforeMs ? 0 : (expiresMs ?? bornMs + run.expirySeconds * second) - nowMs
    return { run, stamp, ageMs, validMs }
  }

  /** Returns false if the node has the run already, or has let it expire. */
  add(copy: Copy): boolean {
    const { run, stamp, ageMs } = copy
    this.stamp(stamp)
    if (covers(this.accepted(run), run.first, lastOf(run))) return false
    if (isValueTrack(run.origin)) this.#makeWayFor(run)
    const track = this.#track(run)
    track.accepted = union(track.accepted, span(run.first, lastOf(run)))
    this.#open
      .of(track)
      .added.push({ run, stamp, bornMs: this.uptimeMs - ageMs, expiresMs: deadlineOf(copy, this.expiryClock) })
    this.#open.bytes += bytesOf(run)
    this.#commitSoon.within(0)
    return true
  }

  remove(name: TrackName, removal: Removal): Promise<void> {
    const track = this.#track(name)
    // From this moment the node must not vouch for what it is about to give up.
    if (removal.cause !== 'expired') track.accepted = without(track.accepted, removal.ranges)
    this.#open.of(track).removals.push(removal)
    return this.#whenCommitted()
  }

  /** Calls back, perhaps at once, when all that was added so far is on disk, or has failed to get there. */
  whenSynced(waiter: (synced: boolean) => void): void {
    const batch = this.#open.isEmpty ? this.#syncing : this.#open
    if (batch === undefined || this.isFailing) waiter(!this.isFailing)
    else batch.waiters.push(waiter)
  }

  /** Commits even if nothing has changed, which records the boot and the uptime. */
  save(): Promise<boolean> {
    this.#commitSoon.within(0)
    this.#isWanted = true
    return this.isFailing ? Promise.resolve(false) : new Promise((resolve) => this.#open.waiters.push(resolve))
  }

  #makeWayFor({ topic, origin }: TrackName): void {
    const older = this.valueOf(topic, valueIn(origin, 0).line)
    if (older !== undefined) this.#open.supersede(this.#track({ topic, origin: older.track }))
  }

  #whenCommitted(): Promise<void> {
    this.#commitSoon.within(0)
    return new Promise((resolve) => this.#open.followers.push(resolve))
  }

  async #commit(): Promise<void> {
    const batch = this.#open
    if (this.#syncing !== undefined || (batch.isEmpty && !this.#isWanted)) return
    this.#isWanted = false
    this.#open = new Batch()
    this.#syncing = batch
    const records = batch.records()
    const names = new Set(Array.from(records.values(), ({ topic }) => topic))
    const wasEmpty = new Set([...names].filter((name) => this.topics.get(name)?.bytes === 0))
    for (const name of new Set([...names, ...batch.delegations.keys()])) this.#settleDelegation(name, batch, records)
    const { boots, uptimeMs, pause, assignment } = this
    const ledger = { boots, uptimeMs, stamp: this.#stamp, pause, assignment, calendar: this.calendar() }
    await this.#write(batch, batch.commit(ledger, [...records.values()]))
    for (const [name, delegation] of batch.delegations) this.topics.open(name).delegation = delegation
    for (const [track, record] of records) this.#install(track, record)
    const changed = Array.from(new Set([...names, ...batch.delegations.keys()]), (name) => this.#revise(name))
    this.#syncing = undefined
    // The disk starts on the next group before the waiters take their time.
    void this.#commit()
    for (const topic of changed) this.events.changed(topic)
    for (const [{ record }, { added }] of batch.changes)
      if (added.length > 0) this.events.grew(record.topic, wasEmpty.delete(record.topic))
    for (const waiter of batch.waiters) waiter(true)
    for (const follower of batch.followers) follower()
  }

  /** A topic's delegation is stored exactly while it has tracks. */
  #settleDelegation(name: string, { delegations }: Batch, records: ReadonlyMap<Track, TrackRecord>): void {
    if (isEntry(name)) return
    const topic = this.topics.get(name)
    let remains = false
    for (const track of topic?.tracks ?? []) if ((remains = !isVoid(records.get(track) ?? track.record))) break
    const delegation = remains ? this.delegationOf(name) : undefined
    if (delegation === topic?.delegation) delegations.delete(name)
    else delegations.set(name, delegation)
  }

  /**
   * A commit that fails is tried until it succeeds, since nobody knows how much of it the disk has. To the rest of the
   * node that is a very slow commit, except that nobody is left waiting to give a receipt.
   */
  async #write(batch: Batch, commit: Commit): Promise<void> {
    const { log, clock } = this.runtime
    for (;;) {
      try {
        this.pace.began(batch.bytes)
        await this.store.commit(commit)
        this.pace.ended()
        break
      } catch (error) {
        this.pace.ended()
        if (!this.isFailing)
          log.error({ cause: messageOf(error) }, 'cannot write to the store, so nothing is acknowledged')
        this.isFailing = true
        for (const waiter of [...batch.waiters.splice(0), ...this.#open.waiters.splice(0)]) waiter(false)
        await pause(clock, retryMs)
      }
    }
    if (!this.isFailing) return
    this.isFailing = false
    log.info({}, 'the store can be written again')
    this.events.recovered()
  }

  #track({ topic, origin }: TrackName): Track {
    return this.topics.open(topic).tracks.open(origin)
  }

  #install(track: Track, record: TrackRecord): void {
    const topic = this.topics.open(record.topic)
    const growth = record.bytes - track.record.bytes
    this.topicsWithMessages += Number(topic.bytes + growth > 0) - Number(topic.bytes > 0)
    topic.bytes += growth
    this.bytes += growth
    if (record.floor > track.record.floor) track.accepted = union(track.accepted, span(1, record.floor))
    track.record = record
    if (this.#open.changes.has(track)) return
    track.accepted = settledRanges(record)
    if (isVoid(record)) topic.tracks.delete(track)
    else topic.tracks.close(track)
  }

  #revise(name: string): Topic {
    const topic = this.topics.open(name)
    const isGone = topic.tracks.size === 0 && topic.delegation === undefined
    const heapBytes = isGone ? 0 : topicHeapBytes + name.length + topic.tracks.heapBytes
    this.heapBytes += heapBytes - topic.heapBytes
    topic.heapBytes = heapBytes
    topic.revision++
    if (isGone) this.topics.delete(name)
    return topic
  }
}
