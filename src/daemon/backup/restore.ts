import { open } from 'node:fs/promises'
import { pipeline } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { InputError, messageOf, SedaxError } from '../../../overlay/errors.js'
import type { OpenStore } from '../../storage/level-store.js'
import { formatVersion } from '../../storage/opening.js'
import { codeOf } from '../errors.js'
import { authorityFile, Folder } from '../folder.js'
import { createFolder } from '../locked-folder.js'
import { backupFormat, decoded, type Item } from './archive.js'
import type { Backup, BackupOptions } from './backup.js'

/** Makes a node in a new or empty folder from a backup. If that fails, nothing is left. */
export async function restore({ data, file, onProgress, signal }: BackupOptions): Promise<Backup> {
  const folder = new Folder(data)
  const files = new Map<string, string>()
  let [records, timeMs] = [0, 0]

  function checkFormat(format: number, known: number): void {
    if (format > known)
      throw new InputError(`${file} has format ${format}, and this sedax reads up to ${known}. Upgrade sedax.`)
  }

  async function fill(store: OpenStore): Promise<void> {
    for await (const item of itemsIn(file)) {
      signal?.throwIfAborted()
      if (item.type === 'sedax backup') {
        checkFormat(item.format, backupFormat)
        timeMs = item.timeMs
      } else if (item.type === 'store') checkFormat(item.format, formatVersion)
      else if (item.type === 'file') files.set(item.name, item.text)
      else if (item.type === 'page') {
        await store.fill(item.records.map(([key, value]) => [Buffer.from(key), value]))
        records += item.records.length
        onProgress?.(records)
      }
    }
    await folder.restore(files)
    await folder.identity()
  }

  await (await createFolder(folder, fill)).close()
  const { id, name } = (await folder.identity()).credentials
  return { id, name, time: new Date(timeMs).toISOString(), records, hasAuthorityKey: files.has(authorityFile) }
}

async function* itemsIn(file: string): AsyncGenerator<Item> {
  const handle = await open(file).catch((error: unknown) => {
    throw new InputError(`Cannot read ${file} (${codeOf(error) ?? messageOf(error)}). Check its path and its owner.`)
  })
  try {
    yield* decoded(pipeline(handle.createReadStream(), createGunzip(), () => undefined))
  } catch (error) {
    if (error instanceof SedaxError) throw error
    throw new InputError(`${file} is not a whole backup (${messageOf(error)}). Use a file that "sedax backup" wrote.`)
  } finally {
    await handle.close()
  }
}
