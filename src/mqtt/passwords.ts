import { createHash, pbkdf2, randomBytes, timingSafeEqual } from 'node:crypto'
import { promisify } from 'node:util'
import type { InnerHash, PasswordHash } from '../broker/policy/entries.js'
import { ScryptThread } from './scrypt-thread.js'

/** 16 MiB and some tens of milliseconds. A gateway has to check all its devices after a restart. */
const cost = 14
const hashBytes = 32
const sha512Bytes = 64
const thread = new ScryptThread()

export async function hashPassword(password: Uint8Array): Promise<PasswordHash> {
  const salt = randomBytes(16)
  return { cost, salt, hash: await slowHash(password, salt, cost) }
}

/** For a password of which only a fast hash is known. Every gateway gets the result, so it must be slow to guess too. */
export async function hashDigest(digest: Uint8Array, inner: InnerHash): Promise<PasswordHash> {
  return { ...(await hashPassword(digest)), inner }
}

/** It takes as long without a hash, so that the time does not tell which users exist. */
export async function isPassword(password: Uint8Array, stored: PasswordHash | undefined): Promise<boolean> {
  const secret = stored?.inner ? await fastHash(password, stored.inner) : password
  const hash = await slowHash(secret, stored?.salt ?? new Uint8Array(), stored?.cost ?? cost)
  return stored?.hash.length === hash.length && timingSafeEqual(hash, stored.hash)
}

function slowHash(secret: Uint8Array, salt: Uint8Array, logN: number): Promise<Buffer> {
  return thread.hash(secret, salt, hashBytes, { N: 2 ** logN, r: 8, p: 1, maxmem: 2 ** (logN + 11) })
}

async function fastHash(password: Uint8Array, { salt, iterations }: InnerHash): Promise<Buffer> {
  if (iterations === undefined) return createHash('sha512').update(password).update(salt).digest()
  return promisify(pbkdf2)(password, salt, iterations, sha512Bytes, 'sha512')
}
