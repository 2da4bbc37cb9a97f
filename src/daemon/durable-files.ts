import { open, rename, rm } from 'node:fs/promises'
import { dirname } from 'node:path'
import { codeOf } from './errors.js'

export const draftSuffix = '.draft'
const ownerOnly = 0o600

/** After a power cut the file has its old text or its new one. A path takes one writer at a time. */
export async function replaceFile(path: string, text: string): Promise<void> {
  const draft = path + draftSuffix
  try {
    await writeSynced(draft, 'w', text)
    await rename(draft, path)
  } catch (error) {
    await rm(draft, { force: true }).catch(() => undefined)
    throw error
  }
  await syncFolder(dirname(path))
}

/** Creates the file unless it exists. Of several processes that try at once, exactly one gets true. */
export async function claimFile(path: string, text: string): Promise<boolean> {
  try {
    await writeSynced(path, 'wx', text)
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return false
    throw error
  }
  await syncFolder(dirname(path))
  return true
}

/** A new or renamed entry survives a power cut only once its folder is synced too. */
export async function syncFolder(path: string): Promise<void> {
  if (process.platform === 'win32') return
  const folder = await open(path, 'r')
  try {
    await folder.sync()
  } finally {
    await folder.close()
  }
}

async function writeSynced(path: string, flags: 'w' | 'wx', text: string): Promise<void> {
  const file = await open(path, flags, ownerOnly)
  try {
    await file.writeFile(text)
    await file.sync()
  } finally {
    await file.close()
  }
}
