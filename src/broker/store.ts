import type { PauseSwitch } from './balancing/messages.js'
import type { Delegation } from './delegation/delegation.js'
import type { ExpiryState } from './expiry-clock.js'
import type { Range, Ranges } from './ranges.js'
import type { Origin, Run } from './run.js'

/** A node's disk. The broker has one commit in flight at a time, and groups whatever waits into the next. */
export interface Store {
  /** The share of its disk that was in use at a recent look, if it can tell. */
  readonly fullness?: number
  /** If it mends damage by itself. */
  readonly mended?: Mended
  /** Gives `take` everything but the runs. If damage shows meanwhile, `take` fails, and is called anew on the mended store. */
  load<Result>(take: (contents: Contents) => Promise<Result>): Promise<Result>
  /** All or nothing, and synced before it resolves. One that fails may have been applied, and is the next to be tried. */
  commit(commit: Commit): Promise<void>
  /**
   * The track's runs in order, from the first one that ends at or after `from`. It stops at the end of the track, or
   * with the run that brings their `bytesOf` to `enoughBytes`. A record that is damaged may be left out. `last` is where the track
   * ends, if the caller knows.
   */
  read(track: TrackName, from: number, enoughBytes: number, last?: number): Promise<StoredRun[]>
}

/** Since the store was opened. */
export interface Mended {
  readonly mendings: number
  readonly messagesLost: number
  /** What the last mending knows to be lost, of at most `maxLosses` tracks. */
  readonly losses: readonly Loss[]
}

export interface Loss extends TrackName {
  readonly ranges: Ranges
}

export const maxLosses = 16_384

/** The records come in pages, since all at once they would take many times the heap that the node keeps them in. */
export interface Contents {
  /** A new store has none. */
  readonly ledger: Ledger | undefined
  readonly tracks: Pages<TrackRecord>
  readonly delegations: Pages<DelegationRecord>
}

type Pages<Item> = AsyncIterable<readonly Item[]> | Iterable<readonly Item[]>

/** Applied in the order of its fields. */
export interface Commit {
  readonly ledger: Ledger
  /** Removes whatever is kept for the runs that end in these ranges, however damaged. */
  readonly clearRuns: readonly (TrackName & Range)[]
  readonly addRuns: readonly StoredRun[]
  readonly removeRuns: readonly RunName[]
  readonly putTracks: readonly TrackRecord[]
  readonly removeTracks: readonly TrackName[]
  readonly putDelegations: readonly DelegationRecord[]
  readonly removeDelegations: readonly string[]
}

/** Of a topic that the node has tracks of, or an entry of the delegate list. */
export interface DelegationRecord {
  readonly name: string
  readonly delegation: Delegation
}

/** The node's own counters. */
export interface Ledger {
  readonly boots: number
  /** How long the node has run, over all its boots. Ages are measured on this clock. */
  readonly uptimeMs: number
  /** The highest stamp that the node has seen. */
  readonly stamp: number
  readonly pause?: PauseSwitch
  readonly calendar?: Calendar
  readonly assignment?: Assignment
}

/** The node's part in the mesh's plan of stores. */
export interface Assignment {
  readonly plan: number
  /** Of the last reassignment, or 0. */
  readonly stamp: number
  readonly topics: readonly string[]
  /** Those that another store has yet to copy. */
  readonly leaving: readonly string[]
}

/** What lets a node find out how long it was switched off. See `absence.ts`. */
export interface Calendar {
  /** The mesh's clock and the wall clock, at the time of the commit. */
  readonly meshMs: number
  readonly wallMs: number
  /** A time off that the wall clock has shown and the mesh has yet to confirm, with the uptime at which it fell. */
  readonly absence?: { readonly atMs: number; readonly durationMs: number }
  /** See `Shelf.aloneSinceMs`. */
  readonly aloneSinceMs?: number
  readonly expiry?: ExpiryState
}

/** A track is what one origin published on one topic. Neither name contains U+0000. */
export interface TrackName {
  readonly topic: string
  readonly origin: Origin
}

export interface RunName extends TrackName {
  readonly last: number
}

export interface TrackRecord extends TrackName {
  readonly held: Ranges
  /** Everything up to here has expired on this node, and is not taken in again. */
  readonly floor: number
  /** The floor of the node that the track was copied from. It only explains to readers why the start is missing. */
  readonly heardFloor?: number
  readonly bytes: number
  /** When the first and the last held run were published, as `StoredRun.bornMs`. */
  readonly oldestMs: number
  readonly newestMs: number
}

export interface StoredRun {
  readonly run: Run
  readonly stamp: number
  /** This node's uptime when the run's age was zero. Negative if the run is older than the node. */
  readonly bornMs: number
  /** For a run with an expiry interval: when that ends, on this node's `ExpiryClock`. The first release did not store it. */
  readonly expiresMs?: number | undefined
}
