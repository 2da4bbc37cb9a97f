import { isAbsolute, relative, resolve, sep } from 'node:path'
import { InputError, messageOf } from '../../overlay/errors.js'
import { readText } from '../formats/text.js'
import { claimFile } from './durable-files.js'
import type { Folder } from './folder.js'

const keyBytes = 64

/** From its own file if one is named, and otherwise from the folder. */
export async function readAuthorityKey(path: string | undefined, folder: Folder | undefined): Promise<Uint8Array> {
  if (path === undefined) {
    if (folder !== undefined) return folder.authorityKey()
    throw new InputError("This needs the authority's key. Name its file with --authority or SEDAX_AUTHORITY.")
  }
  const key = Buffer.from(await readText(path), 'base64')
  if (key.length === keyBytes) return key
  throw new InputError(
    `${path} is not an authority's key. Name the file that "sedax init" made, such as authority.key.`,
  )
}

/** For a key that is kept apart from the founder's folder. */
export async function writeAuthorityKey(path: string, key: Uint8Array, folder: Folder): Promise<void> {
  const way = relative(folder.path, resolve(path))
  if (!isAbsolute(way) && way.split(sep)[0] !== '..') {
    throw new InputError(`${path} is in the node's folder. Give the authority's key a place outside it.`)
  }
  await writeSecret(path, Buffer.from(key).toString('base64'))
}

/** Makes a file that only its owner can read. */
export async function writeSecret(path: string, secret: string): Promise<void> {
  const isNew = await claimFile(path, `${secret}\n`).catch((error: unknown) => {
    throw new InputError(`${path} cannot be written (${messageOf(error)}). Name a file in a folder of your own.`)
  })
  if (!isNew) throw new InputError(`${path} exists, and is never overwritten. Name a new file.`)
}
