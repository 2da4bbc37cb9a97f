import { InputError, SedaxError } from '../../overlay/errors.js'
import type { Log } from '../../overlay/runtime.js'
import { decodeInvitation } from '../network/invitation.js'
import { StoreLockedError } from '../storage/errors.js'
import { type OpenStore, openStore } from '../storage/level-store.js'
import { authorityFile, type Folder } from './folder.js'
import { filteredLog } from './log.js'

/** While it is open, no other process may change the folder. */
export type LockedStore = OpenStore

/** Opens the folder of a node, making it from the invitation if there is none yet. */
export async function openFolder(
  folder: Folder,
  join?: string,
  log?: Log,
): Promise<{ store: LockedStore; isNew: boolean }> {
  if (join === undefined) {
    await folder.identity()
    return { store: await lock(folder, log), isNew: false }
  }
  const { credentials, peers } = decodeInvitation(join)
  const resident = (await folder.findIdentity())?.credentials
  if (resident?.id === credentials.id) return { store: await lock(folder, log), isNew: false }
  const memory = { joined: false, chosen: {}, bound: {}, addresses: [] }
  return { store: await createFolder(folder, () => folder.create({ credentials, peers, memory }), log), isNew: true }
}

/** Runs `fill` on a new folder, under its lock. If that fails, nothing is left. */
export async function createFolder(
  folder: Folder,
  fill: (store: LockedStore) => Promise<void>,
  log?: Log,
): Promise<LockedStore> {
  await checkVacant(folder)
  await folder.prepare()
  const store = await lock(folder, log)
  try {
    // Another process may have made a node here just before the lock was ours.
    await checkVacant(folder)
    await checkUnused(folder, store)
  } catch (error) {
    await store.close()
    throw error
  }
  try {
    await fill(store)
    return store
  } catch (error) {
    await store.close()
    await folder.discard()
    throw folder.explain(error)
  }
}

async function checkVacant(folder: Folder): Promise<void> {
  const resident = await folder.findIdentity()
  if (!resident) return
  throw new InputError(
    `The folder ${folder.path} already holds the node "${resident.credentials.name}". ` +
      'Run that one with "sedax node --data" alone, or give a new folder.',
  )
}

/** Without its node.json, a folder is taken for the remains of an attempt, and is removed if this one fails too. So it must hold nothing of worth. */
async function checkUnused(folder: Folder, store: LockedStore): Promise<void> {
  const hasMessages = await store.load(async ({ ledger, tracks, delegations }) => {
    for (const pages of [tracks, delegations]) for await (const page of pages) if (page.length > 0) return true
    return ledger !== undefined
  })
  const found = hasMessages ? 'a store' : (await folder.files()).has(authorityFile) ? authorityFile : undefined
  if (found === undefined) return
  throw new InputError(`The folder ${folder.path} has no node, but already holds ${found}. Give a new or empty folder.`)
}

async function lock(folder: Folder, log: Log | undefined): Promise<LockedStore> {
  try {
    return await openStore(
      folder.storePath,
      filteredLog(log, () => 'warn'),
    )
  } catch (error) {
    if (!(error instanceof StoreLockedError)) throw folder.explain(error)
    throw new SedaxError(`A node is already running on ${folder.path}. Stop it first, or give another folder.`, {
      cause: error,
    })
  }
}
