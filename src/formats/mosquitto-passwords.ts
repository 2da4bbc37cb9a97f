import { InputError } from '../../overlay/errors.js'
import type { InnerHash } from '../broker/policy/entries.js'
import { readText, type TextOptions } from './text.js'

/** What Mosquitto keeps of a password, and how it made that. */
export interface FastHash {
  readonly digest: Uint8Array
  readonly inner: InnerHash
}

/** Every login has to repeat them. */
const iterationsLimit = 1_000_000
const hashShape = /^\$(?:6|7\$(\d{1,10}))\$([A-Za-z0-9+/]{2,342}={0,2})\$([A-Za-z0-9+/]{86}==)$/

/** Reads a file of `mosquitto_passwd`, by user. No message quotes a line, which might hold a password. */
export async function readPasswords(path: string, options: TextOptions = {}): Promise<Map<string, FastHash>> {
  const hashes = new Map<string, FastHash>()
  for (const [index, text] of (await readText(path, options)).split('\n').entries()) {
    const line = text.trim()
    if (line === '' || line.startsWith('#')) continue
    const fault = (cause: string): InputError => new InputError(`${path}: line ${index + 1}: ${cause}`)
    const colon = line.indexOf(':')
    if (colon <= 0) throw fault('this is not NAME:HASH. Mend the line, or make it a comment with #.')
    const name = line.slice(0, colon).trim()
    const hash = hashIn(line.slice(colon + 1).trim())
    if (typeof hash === 'string') throw fault(hash)
    if (hashes.has(name)) throw fault(`the user "${name}" comes a second time. Remove one of the lines.`)
    hashes.set(name, hash)
  }
  if (hashes.size === 0) throw new InputError(`${path} has no users. Name the password_file of mosquitto.conf.`)
  return hashes
}

/** Or else why it is none. */
function hashIn(text: string): FastHash | string {
  const anew = 'Remove the line, and give the user a password with "sedax user add".'
  const [, rounds, salt, digest] = hashShape.exec(text) ?? []
  if (salt === undefined || digest === undefined) {
    if (text === '') return `the password is missing. ${anew}`
    if (text.startsWith('$argon2')) return `an argon2 hash cannot be imported, only $6$ and $7$. ${anew}`
    if (/^\$\w{1,8}\$/.test(text)) return `the hash is cut off, or is not Mosquitto's $6$ or $7$. ${anew}`
    return 'the password is in plain text. Hash a file of such passwords with "mosquitto_passwd -U" first.'
  }
  const iterations = rounds === undefined ? undefined : Number(rounds)
  if (iterations !== undefined && (iterations < 1 || iterations > iterationsLimit)) {
    return `a hash may have 1 to ${iterationsLimit} iterations, but this has ${iterations}. ${anew}`
  }
  return { digest: Buffer.from(digest, 'base64'), inner: { salt: Buffer.from(salt, 'base64'), iterations } }
}
