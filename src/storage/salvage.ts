import { mkdir, open, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { type Damage, isDatabaseFile, isLog, isTable, withoutDamage } from './leveldb/inspection.js'
import { hasEntries } from './leveldb/table-file.js'
import { demandRoom, makeRoom, sizeOf } from './room.js'

const keptAside = 3
const waitingSuffix = '.waiting'

/** Leaves a closed database with sound files, which hold what could be verified. Returns where the damaged ones went. */
export async function salvage(folder: string, damage: Damage): Promise<string> {
  const names = await readdir(folder)
  // Opening copies the logs, and under a new manifest LevelDB rewrites all the tables.
  const rewritten = names.filter((name) => isLog(name) || (!damage.manifest && isTable(name)))
  const bytes = await sizeOf(folder, [...damage.garbled, ...rewritten])
  await demandRoom(folder, bytes)
  await makeRoom(folder, bytes)

  const aside = await newAside(folder)
  for (const name of damage.unreadable) await rename(join(folder, name), join(aside, name))
  for (const name of damage.garbled) {
    const file = await readFile(join(folder, name))
    await writeFile(join(aside, name), file)
    await overwrite(join(folder, name), withoutDamage(name, file, damage))
  }
  if (!damage.manifest) await replaceManifest(folder, aside)
  return aside
}

/** The last resort, which leaves no database. Returns where it went. */
export async function setAside(folder: string): Promise<string> {
  const aside = await newAside(folder)
  for (const name of (await readdir(folder)).filter(isDatabaseFile)) await rename(join(folder, name), join(aside, name))
  return aside
}

async function replaceManifest(folder: string, aside: string): Promise<void> {
  for (const name of await readdir(folder)) {
    const path = join(folder, name)
    // The repair would turn logs into compressed tables, so they wait out of its sight, to be replayed on opening.
    if (isLog(name)) await rename(path, path + waitingSuffix)
    // It aborts the process on an empty table.
    if (isTable(name) && !hasEntries(await readFile(path))) await rm(path)
  }
  await ClassicLevel.repair(folder)
  await restoreLogs(folder)
  // That is where the repair puts the files that it has no more use for, if there are any.
  await rename(join(folder, 'lost'), join(aside, 'replaced')).catch(() => undefined)
}

/** Also finishes a salvage that was cut short. */
export async function restoreLogs(folder: string): Promise<void> {
  for (const name of (await readdir(folder)).filter((each) => each.endsWith(waitingSuffix)))
    await rename(join(folder, name), join(folder, name.slice(0, -waitingSuffix.length)))
}

/** In place, so that a power cut leaves a file that is found damaged again. */
async function overwrite(path: string, content: Buffer): Promise<void> {
  const file = await open(path, 'r+')
  try {
    await writeFile(file, content)
    await file.truncate(content.length)
    await file.sync()
  } finally {
    await file.close()
  }
}

async function newAside(folder: string): Promise<string> {
  const pathOf = (number: number): string => join(folder, `damaged-${number}`)
  const numbers = (await readdir(folder)).flatMap((name) => /^damaged-(\d+)$/.exec(name)?.[1] ?? []).map(Number)
  const next = Math.max(0, ...numbers) + 1
  for (const number of numbers) if (number <= next - keptAside) await rm(pathOf(number), { recursive: true })
  await mkdir(pathOf(next))
  return pathOf(next)
}
