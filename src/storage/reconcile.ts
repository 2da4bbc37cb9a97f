import { pages } from '../../overlay/collections.js'
import { mebibyte } from '../../overlay/runtime.js'
import { isEntry } from '../broker/delegation/delegation.js'
import { lastOf } from '../broker/run.js'
import type { Ledger, TrackName, TrackRecord } from '../broker/store.js'
import { emptyRecord, isVoid, withRun } from '../broker/track-record.js'
import { allDelegationKeys, allRunKeys, allTrackKeys, onlyLedgerKey, trackKey } from './keys.js'
import {
  type Database,
  delegationRecords,
  type Entry,
  isSound,
  ledgers,
  remove,
  storedRuns,
  trackRecords,
} from './records.js'

const recordsPerBatch = 1024

/**
 * Makes a database agree with itself after some of it was lost. Any record may be damaged, missing or an older one that
 * the loss has uncovered. A run never changes, so the runs are believed and the rest is made to fit them.
 *
 * Returns the number of messages that are left.
 */
export async function reconcile(db: Database): Promise<number> {
  async function* sound(range: object): AsyncGenerator<Entry> {
    for await (const entry of db.iterator({ ...range, highWaterMarkBytes: mebibyte })) {
      if (isSound(entry)) yield entry
      else await db.del(entry[0])
    }
  }
  const nameOf = (track: TrackName): string => trackKey(track).toString()

  let ledger: Ledger = { boots: 0, uptimeMs: 0, stamp: 0 }
  for await (const entry of sound(onlyLedgerKey)) ledger = ledgers.decode(entry)

  const tracks = new Map<string, TrackRecord>()
  for await (const entry of sound(allTrackKeys)) {
    const record = trackRecords.decode(entry)
    tracks.set(nameOf(record), { ...record, held: [], bytes: 0 })
  }

  let { uptimeMs, stamp } = ledger
  let messages = 0
  for await (const entry of sound(allRunKeys)) {
    const stored = storedRuns.decode(entry)
    const name = nameOf(stored.run)
    const record = tracks.get(name) ?? emptyRecord(stored.run)
    if (lastOf(stored.run) <= record.floor) {
      await db.del(entry[0])
      continue
    }
    tracks.set(name, withRun(record, stored))
    // The least that the counters can have been, so nothing expires early.
    uptimeMs = Math.max(uptimeMs, stored.bornMs)
    stamp = Math.max(stamp, stored.stamp)
    messages += stored.run.count
  }

  const topics = new Set([...tracks.values()].filter((record) => !isVoid(record)).map(({ topic }) => topic))
  for await (const entry of sound(allDelegationKeys)) {
    const { name } = delegationRecords.decode(entry)
    if (!isEntry(name) && !topics.has(name)) await db.del(entry[0])
  }

  for (const page of pages([...tracks.values()], recordsPerBatch)) {
    const operations = page.map((record) => (isVoid(record) ? remove(trackKey(record)) : trackRecords.put(record)))
    await db.batch(operations, { sync: true })
  }
  await db.batch([ledgers.put({ ...ledger, uptimeMs, stamp })], { sync: true })
  return messages
}
