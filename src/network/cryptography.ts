import {
  createCipheriv,
  createDecipheriv,
  createHash,
  createPrivateKey,
  createPublicKey,
  diffieHellman,
  hkdfSync,
  type KeyObject,
  randomBytes,
  sign,
  verify,
} from 'node:crypto'
import { ed25519 } from '@noble/curves/ed25519.js'
import { entry } from '../../overlay/collections.js'
import type { Cryptography } from '../broker/policy/cryptography.js'

const keyBytes = 32
const saltBytes = 16
const tagBytes = 16
/** Every message has a key of its own. */
const nonce = new Uint8Array(12)
const cipher = 'chacha20-poly1305'
const wrapping = 'sedax wrapped key 1'

/** What stands before a raw key in PKCS #8 and in SubjectPublicKeyInfo (RFC 8410). */
const derPrefixes = {
  ed25519: { private: '302e020100300506032b657004220420', public: '302a300506032b6570032100' },
  x25519: { private: '302e020100300506032b656e04220420', public: '302a300506032b656e032100' },
}
type Curve = keyof typeof derPrefixes

/** Reading a key takes longer than using it. */
const signingKeys = new WeakMap<Uint8Array, KeyObject>()
const verifyingKeys = new WeakMap<Uint8Array, KeyObject>()

/**
 * Ed25519, and ChaCha20-Poly1305 under keys from HKDF-SHA-256. A key is wrapped as the age format does it for an Ed25519
 * recipient: by X25519 between a throwaway key and the recipient's. The simulator passes seeded bytes for `random`.
 */
export function platformCryptography(random: (length: number) => Uint8Array = randomBytes): Cryptography {
  const signingKey = (secret: Uint8Array): KeyObject => entry(signingKeys, secret, () => privateKey('ed25519', secret))
  const cryptography: Cryptography = {
    randomBytes: random,
    publicKeyOf: (secret) => rawPublicHalf(signingKey(secret)),
    sign: (secret, purpose, bytes) => new Uint8Array(sign(null, labelled(purpose, bytes), signingKey(secret))),
    verify: (raw, purpose, bytes, signature) =>
      unlessInvalid(() => {
        const key = entry(verifyingKeys, raw, () => publicKey('ed25519', raw))
        return verify(null, labelled(purpose, bytes), key, signature)
      }) ?? false,
    derive: (secret, purpose) => derived(secret.subarray(0, keyBytes), new Uint8Array(), purpose),
    encrypt(key, purpose, plaintext) {
      const salt = random(saltBytes)
      const stream = createCipheriv(cipher, derived(key, salt, purpose), nonce, { authTagLength: tagBytes })
      return Buffer.concat([salt, stream.update(plaintext), stream.final(), stream.getAuthTag()])
    },
    decrypt: (key, purpose, ciphertext) =>
      unlessInvalid(() => {
        const own = derived(key, ciphertext.subarray(0, saltBytes), purpose)
        const stream = createDecipheriv(cipher, own, nonce, { authTagLength: tagBytes })
        stream.setAuthTag(ciphertext.subarray(saltBytes).subarray(-tagBytes))
        return new Uint8Array(Buffer.concat([stream.update(ciphertext.subarray(saltBytes, -tagBytes)), stream.final()]))
      }),
    wrap(recipient, key) {
      const throwaway = privateKey('x25519', random(keyBytes))
      const [ours, theirs] = [rawPublicHalf(throwaway), ed25519.utils.toMontgomery(recipient)]
      const shared = diffieHellman({ privateKey: throwaway, publicKey: publicKey('x25519', theirs) })
      const lock = derived(shared, Buffer.concat([ours, theirs]), wrapping)
      return Buffer.concat([ours, cryptography.encrypt(lock, wrapping, key)])
    },
    unwrap: (secret, wrapped) =>
      unlessInvalid(() => {
        const own = privateKey('x25519', ed25519.utils.toMontgomerySecret(secret.subarray(0, keyBytes)))
        const theirs = wrapped.subarray(0, keyBytes)
        const shared = diffieHellman({ privateKey: own, publicKey: publicKey('x25519', theirs) })
        const lock = derived(shared, Buffer.concat([theirs, rawPublicHalf(own)]), wrapping)
        return cryptography.decrypt(lock, wrapping, wrapped.subarray(keyBytes))
      }),
  }
  return cryptography
}

export const cryptography = platformCryptography()

/** No purpose has a zero byte in it. */
function labelled(purpose: string, bytes: Uint8Array): Buffer {
  return Buffer.concat([Buffer.from(`${purpose}\0`), bytes])
}

/** A purpose may name a topic, and be longer than HKDF allows. */
function derived(secret: Uint8Array, salt: Uint8Array, purpose: string): Uint8Array {
  return new Uint8Array(hkdfSync('sha256', secret, salt, createHash('sha256').update(purpose).digest(), keyBytes))
}

function privateKey(curve: Curve, raw: Uint8Array): KeyObject {
  const key = Buffer.concat([Buffer.from(derPrefixes[curve].private, 'hex'), raw.subarray(0, keyBytes)])
  return createPrivateKey({ key, format: 'der', type: 'pkcs8' })
}

function publicKey(curve: Curve, raw: Uint8Array): KeyObject {
  const key = Buffer.concat([Buffer.from(derPrefixes[curve].public, 'hex'), raw])
  return createPublicKey({ key, format: 'der', type: 'spki' })
}

function rawPublicHalf(key: KeyObject): Uint8Array {
  return new Uint8Array(createPublicKey(key).export({ format: 'der', type: 'spki' }).subarray(-keyBytes))
}

/** Node throws on a wrong tag, and on bytes that are no key. */
function unlessInvalid<Result>(work: () => Result): Result | undefined {
  try {
    return work()
  } catch {
    return undefined
  }
}
