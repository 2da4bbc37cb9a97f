import { readdir, readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { blankFragment, readLog } from './log-file.js'
import { type Manifest, readManifest } from './manifest.js'
import { blankBlock, blankTable, damagedBlocks } from './table-file.js'

/** What is wrong with a database's files. */
export interface Damage {
  /** The tables and logs that fail their checksums. */
  readonly files: readonly string[]
  /** Undefined if it is lost, or names files that are. */
  readonly manifest: Manifest | undefined
}

export const isTable = (name: string): boolean => /^\d+\.ldb$/.test(name)
export const isLog = (name: string): boolean => /^\d+\.log$/.test(name)
export const isDatabaseFile = (name: string): boolean =>
  isTable(name) || isLog(name) || /^(CURRENT|MANIFEST-\d+)$/.test(name)

/**
 * Verifies the checksums of a closed database, which classic-level cannot ask LevelDB to do. Left to itself, LevelDB
 * aborts the process on some damaged blocks, copies others under a new checksum, and deletes every table that a
 * shortened manifest does not name.
 */
export async function inspect(folder: string): Promise<Damage | undefined> {
  const names = (await readdir(folder)).filter((name) => isTable(name) || isLog(name))
  if (names.length === 0 && (await contentOf(folder, 'CURRENT')).length === 0) return undefined
  const manifest = await currentManifest(folder, names)
  const files: string[] = []
  for (const name of names) {
    const isLeftOver = manifest && (isLog(name) ? parseInt(name) < manifest.log : !manifest.tables.has(parseInt(name)))
    if (isLeftOver) continue
    const file = await contentOf(folder, name)
    if ((isLog(name) ? readLog(file).damaged : damagedBlocks(file))?.length !== 0) files.push(name)
  }
  return manifest && files.length === 0 ? undefined : { files, manifest }
}

/** The file with its damaged parts made empty. Undefined if there is nothing to put in its place. */
export async function withoutDamage(folder: string, name: string, { manifest }: Damage): Promise<Buffer | undefined> {
  const file = await contentOf(folder, name)
  if (isLog(name)) {
    for (const extent of readLog(file).damaged) blankFragment(file, extent)
    return file
  }
  const blocks = damagedBlocks(file)
  for (const block of blocks ?? []) blankBlock(file, block)
  if (blocks) return file
  const bytes = manifest?.tables.get(parseInt(name))
  return bytes === undefined ? undefined : blankTable(bytes)
}

async function currentManifest(folder: string, names: readonly string[]): Promise<Manifest | undefined> {
  const [, name] = /^(MANIFEST-\d+)\n$/.exec((await contentOf(folder, 'CURRENT')).toString()) ?? []
  const manifest = name === undefined ? undefined : readManifest(await contentOf(folder, name))
  if (!manifest) return undefined
  const present = new Set(names.map((each) => parseInt(each)))
  return [manifest.log, ...manifest.tables.keys()].every((number) => number === 0 || present.has(number))
    ? manifest
    : undefined
}

/** Empty for a missing file. Any other failure, such as a lack of permission, says nothing about what the file holds. */
async function contentOf(folder: string, name: string): Promise<Buffer> {
  try {
    return await readFile(join(folder, name))
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return Buffer.alloc(0)
    throw error
  }
}
