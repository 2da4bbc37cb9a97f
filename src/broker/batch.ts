import { entry } from '../../overlay/collections.js'
import type { Delegation } from './delegation/delegation.js'
import { highest } from './ranges.js'
import { bytesOf, lastOf } from './run.js'
import type { Commit, Ledger, StoredRun, TrackRecord } from './store.js'
import { isVoid, type Removal, withRemoval, withRun } from './track-record.js'
import type { Track } from './tracks.js'

interface Changes {
  readonly added: StoredRun[]
  readonly removals: Removal[]
}

/** The changes that one sync commits. */
export class Batch {
  readonly changes = new Map<Track, Changes>()
  /** By name. Undefined removes it. */
  readonly delegations = new Map<string, Delegation | undefined>()
  /** Told whether the first try succeeds. */
  readonly waiters: ((synced: boolean) => void)[] = []
  /** Called once it is on disk, however many tries that takes. */
  readonly followers: (() => void)[] = []
  bytes = 0

  get isEmpty(): boolean {
    return this.changes.size + this.delegations.size === 0
  }

  of(track: Track): Changes {
    return entry(this.changes, track, () => ({ added: [], removals: [] }))
  }

  /** Takes away the one run of a value track, whether or not it has reached the disk. */
  supersede(track: Track): void {
    const { added, removals } = this.of(track)
    for (const { run } of added.splice(0)) this.bytes -= bytesOf(run)
    removals.push({ ranges: track.accepted, runs: [], oldestMs: 0, cause: 'superseded' })
    track.accepted = []
  }

  /** What the changed tracks' records will be. */
  records(): Map<Track, TrackRecord> {
    const records = new Map<Track, TrackRecord>()
    for (const [track, { added, removals }] of this.changes) {
      const record = added.reduce(withRun, removals.reduce(withRemoval, track.record))
      records.set(track, track.heardFloor === undefined ? record : { ...record, heardFloor: track.heardFloor })
    }
    return records
  }

  commit(ledger: Ledger, records: readonly TrackRecord[]): Commit {
    const changes = [...this.changes]
    const delegations = [...this.delegations]
    return {
      ledger,
      clearRuns: changes.flatMap(([{ record }, { removals }]) =>
        removals
          .flatMap(({ cause, ranges }) => (cause === 'damaged' ? ranges : []))
          .map((range) => ({ topic: record.topic, origin: record.origin, ...range })),
      ),
      addRuns: changes.flatMap(([, { added }]) => added),
      removeRuns: changes.flatMap(([{ record }, { added, removals }]) =>
        removals
          .flatMap(({ cause, ranges, runs }) =>
            cause === 'superseded' ? highest(ranges) : runs.map(({ run }) => lastOf(run)),
          )
          .filter((last) => !added.some((again) => lastOf(again.run) === last))
          .map((last) => ({ topic: record.topic, origin: record.origin, last })),
      ),
      putTracks: records.filter((record) => !isVoid(record)),
      removeTracks: records.filter(isVoid),
      putDelegations: delegations.flatMap(([name, delegation]) => (delegation ? [{ name, delegation }] : [])),
      removeDelegations: delegations.flatMap(([name, delegation]) => (delegation ? [] : [name])),
    }
  }
}
