import { entry } from '../../overlay/collections.js'
import { bytesOf, lastOf } from '../../src/broker/run.js'
import type {
  Commit,
  DelegationRecord,
  Ledger,
  Store,
  StoredRun,
  TrackName,
  TrackRecord,
} from '../../src/broker/store.js'
import type { Process } from './process.js'
import type { Timeline } from './timeline.js'

const readMs = 0.1

/** A node's disk, which outlives its processes. A commit counts only once its sync has finished. */
export class Disk {
  syncMs = 2
  /** While set, every commit fails. */
  isFull = false
  /** Told of each run as it reaches the disk, and as it leaves. */
  watcher: ((stored: StoredRun, change: 'added' | 'removed') => void) | undefined
  ledger: Ledger | undefined
  readonly tracks = new Map<string, TrackRecord>()
  readonly delegations = new Map<string, DelegationRecord>()
  /** In the order of their sequences. */
  readonly #runs = new Map<string, StoredRun[]>()
  #unsynced: Commit | undefined

  constructor(private readonly timeline: Timeline) {}

  mount(process: Process): Store {
    const later = <Result>(delayMs: number, work: () => Result): Promise<Result> =>
      new Promise<() => Result>((resolve) => {
        process.after(delayMs, () => {
          this.timeline.owesTurn()
          resolve(work)
        })
      }).then((run) => run())
    return {
      load: () =>
        later(readMs, () => ({
          ledger: this.ledger,
          tracks: [...this.tracks.values()],
          delegations: [...this.delegations.values()],
        })),
      read: (track, from, enoughBytes) => later(readMs, () => this.read(track, from, enoughBytes)),
      commit: (commit) => {
        this.#unsynced = commit
        return later(this.syncMs, () => {
          this.#unsynced = undefined
          if (this.isFull) throw new Error('no space left on device')
          this.#apply(commit)
        })
      },
    }
  }

  /** The process has died. The commit that it had under way is there afterwards either whole or not at all. */
  interrupt(survives: boolean): void {
    if (survives && this.#unsynced !== undefined && !this.isFull) this.#apply(this.#unsynced)
    this.#unsynced = undefined
  }

  wipe(): void {
    for (const stored of this.runs()) this.watcher?.(stored, 'removed')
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

  #apply({ ledger, addRuns, removeRuns, putTracks, removeTracks, putDelegations, removeDelegations }: Commit): void {
    this.ledger = ledger
    for (const stored of addRuns) {
      this.#remove(stored.run, lastOf(stored.run))
      const runs = entry(this.#runs, keyOf(stored.run), () => [])
      runs.splice(seek(runs, lastOf(stored.run)), 0, stored)
      this.watcher?.(stored, 'added')
    }
    for (const track of putTracks) this.tracks.set(keyOf(track), track)
    for (const track of removeTracks) this.tracks.delete(keyOf(track))
    for (const record of putDelegations) this.delegations.set(record.name, record)
    for (const name of removeDelegations) this.delegations.delete(name)
    for (const name of removeRuns) this.#remove(name, name.last)
  }

  #remove(track: TrackName, last: number): void {
    const runs = this.#runs.get(keyOf(track)) ?? []
    const index = seek(runs, last)
    const stored = runs[index]
    if (stored === undefined || lastOf(stored.run) !== last) return
    runs.splice(index, 1)
    this.watcher?.(stored, 'removed')
  }
}

function keyOf({ topic, origin }: TrackName): string {
  return `${topic}\0${origin}`
}

/** The index of the first run that ends at or after `sequence`. */
function seek(runs: readonly StoredRun[], sequence: number): number {
  let [low, high] = [0, runs.length]
  while (low < high) {
    const middle = (low + high) >> 1
    const stored = runs[middle]
    if (stored !== undefined && lastOf(stored.run) < sequence) low = middle + 1
    else high = middle
  }
  return low
}
