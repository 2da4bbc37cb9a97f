import { mkdir, realpath } from 'node:fs/promises'
import { type BatchOperation, ClassicLevel } from 'classic-level'
import { messageOf, SedaxError } from '../../overlay/errors.js'
import { mebibyte } from '../../overlay/runtime.js'
import { bytesOf, lastOf } from '../broker/run.js'
import type { Commit, DelegationRecord, Ledger, Store, StoredRun, TrackName, TrackRecord } from '../broker/store.js'
import { Schema } from '../network/schema.js'
import {
  allDelegationKeys,
  allTrackKeys,
  delegationKey,
  ledgerKey,
  runKey,
  runKeysFrom,
  trackKey,
  versionKey,
} from './keys.js'

export class StoreLockedError extends SedaxError {
  override name = 'StoreLockedError'

  constructor(path: string) {
    super(`Another node is using the store at ${path}. Stop that node, or give this one a folder of its own.`)
  }
}

type Database = ClassicLevel<Buffer, Uint8Array>
type Operation = BatchOperation<Database, Buffer, Uint8Array>

const formatVersion = 1
const schema = new Schema(new URL('stored.proto', import.meta.url))
const ledgers = schema.format<Ledger>('Ledger')
const trackRecords = schema.format<TrackRecord>('TrackRecord')
const delegationRecords = schema.format<DelegationRecord>('DelegationRecord')
const storedRuns = schema.format<StoredRun>('StoredRun')

/** LevelDB must not see a second open from one process: in failing, it drops the file lock that the first one holds. */
const openFolders = new Set<string>()

/** Creates the store if there is none. */
export async function openStore(path: string): Promise<Store & { close(): Promise<void> }> {
  const folder = await mkdir(path, { recursive: true })
    .then(() => realpath(path))
    .catch((error: unknown) => {
      throw failureToOpen(path, error)
    })
  if (openFolders.has(folder)) throw new StoreLockedError(path)
  openFolders.add(folder)
  const store = new LevelStore(folder)
  try {
    await store.open()
    return store
  } catch (error) {
    await store.close()
    throw failureToOpen(path, error)
  }
}

class LevelStore implements Store {
  readonly #db: Database
  readonly #inFlight = new Set<Promise<unknown>>()
  #closed: Promise<void> | undefined

  constructor(private readonly folder: string) {
    this.#db = new ClassicLevel(folder, {
      keyEncoding: 'buffer',
      valueEncoding: 'view',
      cacheSize: 2 * mebibyte,
      // Each open table is mapped into memory, and the default is a thousand.
      maxOpenFiles: 80,
    })
  }

  async open(): Promise<void> {
    await this.#db.open()
    const stored = await this.#db.get(versionKey)
    if (stored === undefined) return this.#db.put(versionKey, Buffer.from(String(formatVersion)), { sync: true })
    const version = Buffer.from(stored).toString()
    if (version === String(formatVersion)) return
    throw new SedaxError(
      `The store at ${this.folder} has format ${version}, but this sedax reads only format ${formatVersion}. ` +
        'Upgrade sedax to the release that wrote it.',
    )
  }

  load(): ReturnType<Store['load']> {
    return this.#attempt('load', 'Check the disk. If the store is damaged, move it away to start afresh.', async () => {
      const ledger = await this.#db.get(ledgerKey)
      const tracks: TrackRecord[] = []
      for await (const value of this.#db.values(allTrackKeys)) tracks.push(trackRecords.decode(value))
      const delegations: DelegationRecord[] = []
      for await (const value of this.#db.values(allDelegationKeys)) delegations.push(delegationRecords.decode(value))
      return { ledger: ledger && ledgers.decode(ledger), tracks, delegations }
    })
  }

  async commit(commit: Commit): Promise<void> {
    const { ledger, addRuns, removeRuns, putTracks, removeTracks, putDelegations, removeDelegations } = commit
    const put = (key: Buffer, value: Uint8Array): Operation => ({ type: 'put', key, value })
    const remove = (key: Buffer): Operation => ({ type: 'del', key })
    const operations = [
      put(ledgerKey, ledgers.encode(ledger)),
      ...addRuns.map((stored) => {
        const { topic, origin } = stored.run
        return put(runKey({ topic, origin, last: lastOf(stored.run) }), storedRuns.encode(stored))
      }),
      ...removeRuns.map((name) => remove(runKey(name))),
      ...putTracks.map((track) => put(trackKey(track), trackRecords.encode(track))),
      ...removeTracks.map((name) => remove(trackKey(name))),
      ...putDelegations.map((record) => put(delegationKey(record.name), delegationRecords.encode(record))),
      ...removeDelegations.map((name) => remove(delegationKey(name))),
    ]
    await this.#attempt('write to', 'Check that its disk works and has free space.', async () => {
      const ranges = commit.clearRuns.map((range) => ({
        gte: runKey({ ...range, last: range.first }),
        lte: runKey(range),
      }))
      const cleared = await Promise.all(ranges.map((range) => this.#db.keys(range).all()))
      await this.#db.batch([...cleared.flat().map(remove), ...operations], { sync: true })
    })
  }

  read(track: TrackName, from: number, enoughBytes: number): Promise<StoredRun[]> {
    return this.#attempt('read', 'Check its disk.', async () => {
      const runs: StoredRun[] = []
      let bytes = 0
      const highWaterMarkBytes = Math.ceil(Math.max(0, Math.min(enoughBytes, mebibyte)))
      for await (const [, value] of this.#db.iterator({
        ...runKeysFrom(track, from),
        keys: false,
        highWaterMarkBytes,
      })) {
        const stored = decodedRun(value)
        if (stored === undefined) continue
        runs.push(stored)
        bytes += bytesOf(stored.run)
        if (bytes >= enoughBytes) break
      }
      return runs
    })
  }

  close(): Promise<void> {
    return (this.#closed ??= Promise.allSettled(this.#inFlight).then(async () => {
      await this.#db.close()
      openFolders.delete(this.folder)
    }))
  }

  /** Makes `close` wait for the work, and words its failure for the operator. */
  async #attempt<Result>(verb: string, remedy: string, work: () => Promise<Result>): Promise<Result> {
    if (this.#closed) throw new SedaxError(`Cannot ${verb} the store at ${this.folder}, because it is closed.`)
    const result = work()
    this.#inFlight.add(result)
    try {
      return await result
    } catch (cause) {
      throw new SedaxError(`Cannot ${verb} the store at ${this.folder}: ${messageOf(cause)}. ${remedy}`, { cause })
    } finally {
      this.#inFlight.delete(result)
    }
  }
}

/** The broker notices the hole that a damaged record leaves. */
function decodedRun(value: Uint8Array): StoredRun | undefined {
  try {
    return storedRuns.decode(value)
  } catch {
    return undefined
  }
}

function failureToOpen(path: string, error: unknown): SedaxError {
  if (error instanceof SedaxError) return error
  const cause = (error instanceof Error && error.cause) || error
  const { code } = cause as { code?: string }
  if (code === 'LEVEL_LOCKED') return new StoreLockedError(path)
  const remedy =
    code === 'LEVEL_CORRUPTION'
      ? 'It is damaged. Restore it from a backup, or move it away to start afresh.'
      : 'It must be a folder that this user can write to, on a disk with free space.'
  return new SedaxError(`Cannot open the store at ${path}: ${messageOf(cause)}. ${remedy}`, { cause })
}
