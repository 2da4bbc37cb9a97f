import { entry } from '../../overlay/collections.js'
import { bytesOf, lastOf, seek } from '../../src/broker/run.js'
import type {
  Commit,
  DelegationRecord,
  Ledger,
  Store,
  StoredRun,
  TrackName,
  TrackRecord,
} from '../../src/broker/store.js'
import type { Random } from '../random.js'
import type { Process } from './process.js'
import type { Timeline } from './timeline.js'

const readMs = 0.1

/** A run has reached the disk, the node has removed it, or a fault has. */
export type DiskChange = 'added' | 'removed' | 'destroyed'

/** A node's disk, which outlives its processes. A commit counts only once its sync has finished. */
export class Disk {
  syncMs = 2
  /** While set, every commit fails: for want of room before it is written, or in its sync afterwards. */
  failure: 'full' | 'sync' | undefined
  watcher: ((stored: StoredRun, change: DiskChange) => void) | undefined
  ledger: Ledger | undefined
  readonly tracks = new Map<string, TrackRecord>()
  readonly delegations = new Map<string, DelegationRecord>()
  /** The runs that have had a bit flipped, as they were before. */
  readonly struck: StoredRun[] = []
  /** In the order of their sequences. */
  readonly #runs = new Map<string, StoredRun[]>()
  readonly #damaged = new WeakSet<StoredRun>()
  #unsynced: Commit | undefined

  constructor(private readonly timeline: Timeline) {}

  mount(process: Process): Store {
    const later = <Result>(kind: 'reads' | 'commits', work: () => Result): Promise<Result> =>
      new Promise<() => Result>((resolve) => {
        process.count(kind)
        this.timeline.at(process.doneMs + (kind === 'reads' ? readMs : this.syncMs), () =>
          process.run(() => {
            this.timeline.owesTurn()
            resolve(work)
          }),
        )
      }).then((run) => run())
    return {
      load: (take) =>
        later('reads', () => ({
          ledger: this.ledger,
          tracks: [[...this.tracks.values()]],
          delegations: [[...this.delegations.values()]],
        })).then(take),
      read: (track, from, enoughBytes) => later('reads', () => this.read(track, from, enoughBytes)),
      commit: (commit) => {
        this.#unsynced = commit
        return later('commits', () => {
          this.#unsynced = undefined
          if (this.failure === 'full') throw new Error('no space left on device')
          this.#apply(commit)
          if (this.failure === 'sync') throw new Error('input/output error')
        })
      },
    }
  }

  /**
   * The process has died, and returns what became of the commit under way. Like LevelDB, the store logs a commit as one
   * record with a checksum, and discards a record that a power cut has torn.
   */
  interrupt(random: Random): 'whole' | 'torn' | 'dropped' | undefined {
    const commit = this.#unsynced
    const fate = this.failure === 'full' ? 'dropped' : random.pick(['whole', 'torn', 'dropped'] as const)
    this.#unsynced = undefined
    if (commit !== undefined && fate === 'whole') this.#apply(commit)
    return commit && fate
  }

  /** Spoils one run, so that its checksum is wrong or its record can no longer be decoded. */
  flipBit(stored: StoredRun, random: Random): void {
    const runs = this.#runs.get(keyOf(stored.run)) ?? []
    const place = runs.indexOf(stored)
    if (place < 0 || this.#damaged.has(stored)) return
    const bit = random.below(8 * stored.run.body.length)
    const body = stored.run.body.map((byte, index) => (index === bit >> 3 ? byte ^ (1 << (bit & 7)) : byte))
    const spoiled = { ...stored, run: { ...stored.run, body } }
    this.#damaged.add(spoiled)
    this.struck.push(stored)
    runs.splice(place, 1, ...(random.next() < 0.7 ? [spoiled] : []))
    this.watcher?.(stored, 'destroyed')
  }

  /** Whether the run's last message is here, undamaged. */
  holds({ run }: StoredRun): boolean {
    const [found] = this.read(run, lastOf(run), 1)
    return found !== undefined && found.run.first <= lastOf(run) && !this.#damaged.has(found)
  }

  wipe(): void {
    for (const stored of this.runs()) if (!this.#damaged.has(stored)) this.watcher?.(stored, 'destroyed')
    this.tracks.clear()
    this.delegations.clear()
    this.#runs.clear()
    this.ledger = this.#unsynced = undefined
  }

  runs(): StoredRun[] {
    return [...this.#runs.values()].flat()
  }

  read(track: TrackName, from: number, enoughBytes: number): StoredRun[] {
    const runs = this.#runs.get(keyOf(track)) ?? []
    const found: StoredRun[] = []
    for (let index = seek(runs, from), bytes = 0; bytes < enoughBytes; index++) {
      const stored = runs[index]
      if (stored === undefined) break
      found.push(stored)
      bytes += bytesOf(stored.run)
    }
    return found
  }

  #apply(commit: Commit): void {
    const { ledger, clearRuns, addRuns, removeRuns, putTracks, removeTracks, putDelegations, removeDelegations } =
      commit
    this.ledger = ledger
    for (const range of clearRuns) {
      const lasts = this.read(range, range.first, Infinity).map(({ run }) => lastOf(run))
      for (const last of lasts) if (last <= range.last) this.#remove(range, last, 'destroyed')
    }
    for (const stored of addRuns) {
      this.#remove(stored.run, lastOf(stored.run), undefined)
      const runs = entry(this.#runs, keyOf(stored.run), () => [])
      runs.splice(seek(runs, lastOf(stored.run)), 0, stored)
      this.watcher?.(stored, 'added')
    }
    for (const track of putTracks) this.tracks.set(keyOf(track), track)
    for (const track of removeTracks) this.tracks.delete(keyOf(track))
    for (const record of putDelegations) this.delegations.set(record.name, record)
    for (const name of removeDelegations) this.delegations.delete(name)
    for (const name of removeRuns) this.#remove(name, name.last, 'removed')
  }

  #remove(track: TrackName, last: number, change: DiskChange | undefined): void {
    const runs = this.#runs.get(keyOf(track)) ?? []
    const index = seek(runs, last)
    const stored = runs[index]
    if (stored === undefined || lastOf(stored.run) !== last) return
    runs.splice(index, 1)
    if (change !== undefined && !this.#damaged.has(stored)) this.watcher?.(stored, change)
  }
}

function keyOf({ topic, origin }: TrackName): string {
  return `${topic}\0${origin}`
}
