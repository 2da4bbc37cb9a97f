import { createWriteStream } from 'node:fs'
import { rename, rm, stat, writeFile } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { createGzip } from 'node:zlib'
import { InputError, messageOf, SedaxError } from '../../../overlay/errors.js'
import { StoreLockedError } from '../../storage/errors.js'
import { AdminClient } from '../admin-client.js'
import { draftSuffix, syncFolder } from '../durable-files.js'
import { codeOf } from '../errors.js'
import { authorityFile, Folder } from '../folder.js'
import { openFolder } from '../locked-folder.js'
import { backupFormat, decoded, encoded, type Item, snapshotOf } from './archive.js'

export interface BackupOptions {
  /** The node's folder. */
  readonly data: string
  /** The backup's file. */
  readonly file: string
  /** Called with the records that have been copied so far. */
  readonly onProgress?: ((records: number) => void) | undefined
  /** Gives up, and leaves nothing. */
  readonly signal?: AbortSignal | undefined
}

export interface Backup {
  readonly id: string
  readonly name: string
  /** When it was taken. */
  readonly time: string
  readonly records: number
  readonly hasAuthorityKey: boolean
}

/**
 * Writes a node's keys, policy and messages to a new file, whether or not the node runs. The keys are read from the
 * folder and never served, so that a token alone cannot get them.
 */
export async function backUp({ data, file, onProgress, signal }: BackupOptions): Promise<Backup> {
  const folder = new Folder(data)
  const { id, name } = (await folder.identity()).credentials
  const [files, timeMs] = [await folder.files(), Date.now()]
  let records = 0
  async function* items(): AsyncGenerator<Item> {
    yield { type: 'sedax backup', format: backupFormat, timeMs }
    for (const [name, text] of files) yield { type: 'file', name, text }
    for await (const item of decoded(storeOf(folder))) {
      signal?.throwIfAborted()
      if (item.type === 'page') records += item.records.length
      onProgress?.(records)
      yield item
    }
  }
  await writeNew(resolve(file), items()).catch((error: unknown) => {
    throw signal?.aborted ? signal.reason : error
  })
  return { id, name, time: new Date(timeMs).toISOString(), records, hasAuthorityKey: files.has(authorityFile) }
}

/** From the running node, or else from the disk. */
async function* storeOf(folder: Folder): AsyncGenerator<Uint8Array> {
  const served = await AdminClient.of(folder.path)
    .then((client) => client.snapshot())
    .catch(messageOf)
  if (typeof served !== 'string') return yield* served as AsyncIterable<Uint8Array, void>
  const { uid } = await stat(folder.path)
  // Opening a store writes files, which its node could then not read.
  if (uid !== (process.geteuid?.() ?? uid)) {
    throw new InputError(`The node does not answer, so run this as the owner of ${folder.path}. ${served}`)
  }
  const { store } = await openFolder(folder).catch((error: unknown) => {
    const isRunning = error instanceof SedaxError && error.cause instanceof StoreLockedError
    throw isRunning ? new SedaxError(`The node is running, but gives no snapshot. ${served}`) : error
  })
  try {
    yield* snapshotOf(store)
  } finally {
    await store.close()
  }
}

/** The file appears only once it is whole and synced, and never takes another's place. */
async function writeNew(path: string, items: AsyncIterable<Item>): Promise<void> {
  const draft = `${path}.${process.pid}${draftSuffix}`
  const exists = new InputError(`${path} exists already. Give a new file.`)
  if (await stat(path).catch(() => undefined)) throw exists
  try {
    await pipeline(
      encoded(items),
      createGzip({ level: 1 }),
      createWriteStream(draft, { flags: 'wx', mode: 0o600, flush: true }),
    )
    await claim(draft, path)
    await syncFolder(dirname(path))
  } catch (error) {
    if (error instanceof SedaxError) throw error
    if (codeOf(error) === 'EEXIST') throw exists
    const remedy = 'Check that the node is still running, and that the folder of that file exists and has room.'
    throw new SedaxError(`The backup to ${path} failed (${messageOf(error)}). ${remedy}`, { cause: error })
  } finally {
    await rm(draft, { force: true })
  }
}

/** Not by a link, which the file systems of memory sticks lack. */
async function claim(draft: string, path: string): Promise<void> {
  await writeFile(path, '', { flag: 'wx' })
  await rename(draft, path)
}
