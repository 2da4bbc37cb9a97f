/**
 * What the core needs of the platform's cryptography. A `secret` is the 32-byte seed of an Ed25519 key, which may be followed
 * by its public half. No method throws on bytes that come from others.
 */
export interface Cryptography {
  randomBytes(length: number): Uint8Array
  publicKeyOf(secret: Uint8Array): Uint8Array
  /** `purpose` keeps a signature on one kind of thing from passing for another. */
  sign(secret: Uint8Array, purpose: string, bytes: Uint8Array): Uint8Array
  verify(publicKey: Uint8Array, purpose: string, bytes: Uint8Array, signature: Uint8Array): boolean
  /** A symmetric key that only the holder of `secret` can make again. */
  derive(secret: Uint8Array, purpose: string): Uint8Array
  /** It decrypts only for the same `purpose`. */
  encrypt(key: Uint8Array, purpose: string, plaintext: Uint8Array): Uint8Array
  decrypt(key: Uint8Array, purpose: string, ciphertext: Uint8Array): Uint8Array | undefined
  /** Encrypts a key for the holder of the secret behind `publicKey`. */
  wrap(publicKey: Uint8Array, key: Uint8Array): Uint8Array
  unwrap(secret: Uint8Array, wrapped: Uint8Array): Uint8Array | undefined
}

export const signatureBytes = 64
