import { bytesToHex, concatBytes, hexToBytes } from '@noble/hashes/utils.js'
import type { Run } from '../run.js'
import { type Cryptography, signatureBytes } from './cryptography.js'

// The body of a sealed run. A plain one starts with a QoS, which is never above 2. Part of the stored format.
//
//   body = mark, id of the key, encrypted plain body, signature of all before it
//
// The encryption and the signature both cover the run's other fields. A will is sealed long before it is published, so it has a mark
// of its own, and its time is left out.
const marks = { dated: 3, undated: 4 } as const
export const keyIdBytes = 12

export type Unsigned = Omit<Run, 'checksum'>

/** A key that this node has unwrapped. */
export interface OpenKey {
  readonly id: string
  readonly bytes: Uint8Array
}

export function isSealed({ body }: Unsigned): boolean {
  return body[0] === marks.dated || body[0] === marks.undated
}

export function keyIdOf({ body }: Unsigned): string {
  return bytesToHex(body.subarray(1, 1 + keyIdBytes))
}

export function sealedBody(
  cryptography: Cryptography,
  plain: Unsigned,
  { key, secret, mark }: { readonly key: OpenKey; readonly secret: Uint8Array; readonly mark: keyof typeof marks },
): Uint8Array {
  const purpose = purposeOf(plain, marks[mark])
  const ciphertext = cryptography.encrypt(key.bytes, purpose, plain.body)
  const signed = concatBytes(Uint8Array.of(marks[mark]), hexToBytes(key.id), ciphertext)
  return concatBytes(signed, cryptography.sign(secret, purpose, signed))
}

export function isSignedBy(cryptography: Cryptography, run: Unsigned, publicKey: Uint8Array): boolean {
  const [signed, signature] = [run.body.subarray(0, -signatureBytes), run.body.subarray(-signatureBytes)]
  return cryptography.verify(publicKey, purposeOf(run), signed, signature)
}

export function plainBody(cryptography: Cryptography, run: Unsigned, key: OpenKey): Uint8Array | undefined {
  return cryptography.decrypt(key.bytes, purposeOf(run), run.body.subarray(1 + keyIdBytes, -signatureBytes))
}

function purposeOf(run: Unsigned, mark = run.body[0]): string {
  const { topic, origin, first, count, timeMs, idleMs, retain, expirySeconds = null } = run
  const facts = [topic, origin, first, count, mark === marks.undated ? null : timeMs, idleMs, retain, expirySeconds]
  return `sedax run 1 ${JSON.stringify(facts)}`
}
