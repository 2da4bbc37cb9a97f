import { mkdir, readdir, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { messageOf, SedaxError } from '../../overlay/errors.js'
import { type Log, mebibyte } from '../../overlay/runtime.js'
import { isDamage, isLackOfRoom, reasonOf } from './errors.js'
import { inspect } from './leveldb/inspection.js'
import { preventMappings } from './leveldb/mappings.js'
import type { Lock } from './lock.js'
import { ReadOnlyDatabase } from './read-only.js'
import { reconcile, type Tally } from './reconcile.js'
import type { Database } from './records.js'
import { keepReserve, makeRoom, sizeOfLogs } from './room.js'
import { restoreLogs, salvage, setAside } from './salvage.js'

export const formatVersion = 1
/** Each open table takes a descriptor, and memory for its index. The default is a thousand. */
export const maxOpenFiles = 80
/** There from the discovery of damage until the records agree again, so that a crash in between is made up for. */
const mendingFile = 'mending'

export interface Opening {
  readonly folder: string
  readonly lock: Lock
  readonly log: Log
  /** Told of each mending. */
  readonly mended: (tally: Tally) => void
}

/**
 * Opens the database, creating it if there is none and mending it if it is damaged, or was seen to be. On a disk that has no room
 * for that, it opens for reading alone.
 */
export async function openDatabase(opening: Opening, seemsDamaged: boolean): Promise<Database | ReadOnlyDatabase> {
  const { folder, lock, log } = opening
  await mkdir(folder, { recursive: true })
  await checkFormat(folder)
  await lock.hold()
  await preventMappings(log)
  try {
    return await openMended(opening, seemsDamaged)
  } catch (error) {
    if (!isLackOfRoom(error)) throw error
    await restoreLogs(folder)
    return ReadOnlyDatabase.open(folder, reasonOf(error))
  }
}

async function openMended(opening: Opening, seemsDamaged: boolean): Promise<Database> {
  const { folder, log } = opening
  await writeFile(join(folder, `format-${formatVersion}`), '')
  await restoreLogs(folder)
  const damage = await inspect(folder)
  if (damage !== undefined || seemsDamaged) await writeFile(join(folder, mendingFile), '')
  try {
    if (damage) {
      const files = [...damage.garbled, ...damage.unreadable, ...(damage.manifest ? [] : ['MANIFEST'])]
      const aside = await salvage(folder, damage)
      log.error({ files, aside }, 'The store is damaged. The damaged files are set aside, and what is sound is kept')
    }
    return await openSound(opening)
  } catch (error) {
    if (!isDamage(error)) throw error
    const facts = { cause: messageOf(reasonOf(error)), aside: await setAside(folder) }
    log.error(facts, 'The store is damaged and will not open. It is set aside, and the node starts empty')
    await writeFile(join(folder, mendingFile), '')
    return openSound(opening)
  }
}

async function openSound({ folder, log, mended }: Opening): Promise<Database> {
  const names = await readdir(folder)
  await makeRoom(folder, await sizeOfLogs(folder))
  const db: Database = new ClassicLevel(folder, {
    keyEncoding: 'buffer',
    valueEncoding: 'view',
    // Compressed tables could not be inspected.
    compression: false,
    cacheSize: 2 * mebibyte,
    maxOpenFiles,
  })
  try {
    await db.open()
    if (names.includes(mendingFile)) {
      const tally = await reconcile(db)
      await rm(join(folder, mendingFile))
      mended(tally)
      const { messagesKept, messagesLost } = tally
      log.warn(
        { messagesKept, messagesLost },
        'The damaged store is mended. What it has lost is refilled from the other replicas',
      )
    }
    await keepReserve(folder)
    return db
  } catch (error) {
    await db.close()
    throw error
  }
}

/** The version is a file's name, which no damage to the contents can change. */
async function checkFormat(folder: string): Promise<void> {
  const versions = (await readdir(folder)).flatMap((name) => /^format-(\d+)$/.exec(name)?.[1] ?? []).map(Number)
  const version = Math.max(...versions)
  if (version <= formatVersion) return
  throw new SedaxError(
    `The store at ${folder} has format ${version}, but this sedax reads only format ${formatVersion}. ` +
      'Upgrade sedax to the release that wrote it.',
  )
}
