import { mebibyte } from '../../overlay/runtime.js'
import { isEntry } from '../broker/delegation/delegation.js'
import { type Ranges, sizeOf, without } from '../broker/ranges.js'
import { lastOf } from '../broker/run.js'
import { type Ledger, type Loss, maxLosses, type StoredRun, type TrackRecord } from '../broker/store.js'
import { emptyRecord, isVoid, withRun } from '../broker/track-record.js'
import { allDelegationKeys, allRunKeys, allTrackKeys, delegationKey, onlyLedgerKey, trackKey } from './keys.js'
import {
  type Database,
  delegationRecords,
  type Entry,
  isSound,
  ledgers,
  type Operation,
  remove,
  storedRuns,
  trackRecords,
} from './records.js'

const recordsPerBatch = 1024

/** What is left after a mending, and what a track's record still names but is not. */
export interface Tally {
  readonly messagesKept: number
  readonly messagesLost: number
  readonly losses: readonly Loss[]
}

interface Rebuilt {
  record: TrackRecord
  readonly wasHeld: Ranges
}

/**
 * Makes a database agree with itself after some of it was lost. Any record may be damaged, missing or an older one that
 * the loss has uncovered. A run never changes, so the runs are believed and the rest is made to fit them.
 */
export async function reconcile(db: Database): Promise<Tally> {
  let ledger: Ledger = { boots: 0, uptimeMs: 0, stamp: 0 }
  for await (const entry of sound(db, onlyLedgerKey)) ledger = ledgers.decode(entry)

  const withoutTracks = new Set<string>()
  for await (const entry of sound(db, allDelegationKeys)) {
    const { name } = delegationRecords.decode(entry)
    if (!isEntry(name)) withoutTracks.add(name)
  }

  let { uptimeMs, stamp } = ledger
  let [messagesKept, messagesLost] = [0, 0]
  const count = (stored: StoredRun): void => {
    // The least that the counters can have been, so nothing expires early.
    uptimeMs = Math.max(uptimeMs, stored.bornMs)
    stamp = Math.max(stamp, stored.stamp)
    messagesKept += stored.run.count
  }
  const operations: Operation[] = []
  const losses: Loss[] = []
  for await (const { record, wasHeld } of rebuiltTracks(db, count)) {
    const ranges = without(wasHeld, record.held)
    messagesLost += sizeOf(ranges)
    if (ranges.length > 0 && losses.length < maxLosses)
      losses.push({ topic: record.topic, origin: record.origin, ranges })
    if (!isVoid(record)) withoutTracks.delete(record.topic)
    operations.push(isVoid(record) ? remove(trackKey(record)) : trackRecords.put(record))
    if (operations.length === recordsPerBatch) await db.batch(operations.splice(0), { sync: true })
  }
  for (const name of withoutTracks) await db.del(delegationKey(name))
  await db.batch([...operations, ledgers.put({ ...ledger, uptimeMs, stamp })], { sync: true })
  return { messagesKept, messagesLost, losses }
}

/**
 * Each track's record as its runs make it. Runs and records lie in the same order of tracks, so the two are read side by side,
 * and only one track is in memory. A run below its track's floor is removed, and `kept` is told of the others.
 */
async function* rebuiltTracks(db: Database, kept: (stored: StoredRun) => void): AsyncGenerator<Rebuilt> {
  const emptied = (entry: Entry): Rebuilt => {
    const record = trackRecords.decode(entry)
    return { record: { ...record, held: [], bytes: 0 }, wasHeld: record.held }
  }
  const records = sound(db, allTrackKeys)
  let next = await records.next()
  let track: (Rebuilt & { readonly key: Buffer }) | undefined
  for await (const entry of sound(db, allRunKeys)) {
    const stored = storedRuns.decode(entry)
    const key = trackKey(stored.run)
    if (!track?.key.equals(key)) {
      if (track) yield track
      track = { key, record: emptyRecord(stored.run), wasHeld: [] }
      for (; !next.done && next.value[0].compare(key) <= 0; next = await records.next()) {
        if (next.value[0].equals(key)) track = { key, ...emptied(next.value) }
        else yield emptied(next.value)
      }
    }
    if (lastOf(stored.run) <= track.record.floor) await db.del(entry[0])
    else {
      track.record = withRun(track.record, stored)
      kept(stored)
    }
  }
  if (track) yield track
  for (; !next.done; next = await records.next()) yield emptied(next.value)
}

/** The other entries are removed. */
async function* sound(db: Database, range: object): AsyncGenerator<Entry, void> {
  for await (const entry of db.iterator({ ...range, highWaterMarkBytes: mebibyte })) {
    if (isSound(entry)) yield entry
    else await db.del(entry[0])
  }
}
