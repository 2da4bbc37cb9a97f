import { decode, encode } from '@msgpack/msgpack'
import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, concatBytes } from '@noble/hashes/utils.js'
import { mebibyte } from '../../../overlay/runtime.js'
import { type Cryptography, signatureBytes } from './cryptography.js'
import type { Change } from './entries.js'

// A decree's bytes are the authority's signature, and then its `Text` in MessagePack. Part of the stored format.

const purpose = 'sedax decree 1'
/** It travels in one packet. */
export const decreeBytesLimit = 8 * mebibyte

/** One act of an administrator. A node has all of its changes, or none. */
export interface Text {
  /** Above all that the administrator knew of, and otherwise the time, so that acts on two islands fall in order. */
  readonly version: number
  readonly changes: readonly Change[]
}

export interface Decree extends Text {
  readonly id: string
  readonly bytes: Uint8Array
}

export function signDecree(cryptography: Cryptography, authorityKey: Uint8Array, text: Text): Uint8Array {
  const body = encode(text, { ignoreUndefined: true })
  return concatBytes(cryptography.sign(authorityKey, purpose, body), body)
}

export function idOfDecree(bytes: Uint8Array): string {
  return bytesToHex(sha256(bytes.subarray(signatureBytes)).subarray(0, 12))
}

/** Undefined unless the authority has signed it. Nothing is decoded before that is known. */
export function openDecree(cryptography: Cryptography, authority: Uint8Array, bytes: Uint8Array): Decree | undefined {
  const [signature, body] = [bytes.subarray(0, signatureBytes), bytes.subarray(signatureBytes)]
  if (bytes.length > decreeBytesLimit || !cryptography.verify(authority, purpose, body, signature)) return undefined
  const { version, changes } = decode(body) as Text
  return { id: idOfDecree(bytes), version, changes, bytes }
}
