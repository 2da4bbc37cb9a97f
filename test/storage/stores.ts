import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { withChecksum } from '../../src/broker/run.js'
import type { Commit, Store, StoredRun } from '../../src/broker/store.js'
import { emptyRecord, withRun } from '../../src/broker/track-record.js'
import { openStore } from '../../src/storage/level-store.js'

export const track = { topic: 'feeder/7', origin: 'a.1' }
export const ledger = { boots: 3, uptimeMs: 0.25, stamp: 2 ** 50 }

export function runAt(first: number, name = track, body = Uint8Array.of(1, 2, 3)): StoredRun {
  const run = withChecksum({ ...name, first, count: 2, timeMs: 1.7e12, idleMs: 0, retain: false, body })
  return { run, stamp: first, bornMs: -first }
}

/** Consecutive runs from the start of the track. */
export function runsOf(count: number, bytes: number): StoredRun[] {
  return Array.from({ length: count }, (_, index) => runAt(2 * index + 1, track, new Uint8Array(bytes).fill(index)))
}

export function recordOf(runs: readonly StoredRun[]) {
  return runs.reduce(withRun, emptyRecord(track))
}

export function commitOf(changes: Partial<Commit>): Commit {
  return {
    ledger,
    clearRuns: [],
    addRuns: [],
    removeRuns: [],
    putTracks: [],
    removeTracks: [],
    putDelegations: [],
    removeDelegations: [],
    ...changes,
  }
}

/** Commits one of the runs, as the broker would after all those before it. */
export function append(store: Store, runs: readonly StoredRun[], index: number): Promise<void> {
  return store.commit(commitOf({ addRuns: [runs[index]], putTracks: [recordOf(runs.slice(0, index + 1))] }))
}

/** Everything but the runs. */
export function contentsOf(store: Store) {
  async function all<Item>(pages: AsyncIterable<readonly Item[]> | Iterable<readonly Item[]>) {
    const items: Item[] = []
    for await (const page of pages) items.push(...page)
    return items
  }
  return store.load(async ({ ledger, tracks, delegations }) => ({
    ledger,
    tracks: await all(tracks),
    delegations: await all(delegations),
  }))
}

export async function newFolder() {
  const path = await mkdtemp(join(tmpdir(), 'sedax-store-'))
  onTestFinished(() => rm(path, { recursive: true, force: true }))
  return path
}

/** `said` collects what the store logs. */
export async function opened(path?: string) {
  const said: string[] = []
  const note = (_: object, text: string) => void said.push(text)
  const store = await openStore(path ?? (await newFolder()), { debug: note, info: note, warn: note, error: note })
  onTestFinished(() => store.close())
  return Object.assign(store, { said })
}
