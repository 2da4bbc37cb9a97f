import { expect, test } from 'vitest'
import { foundMesh } from '../../src/network/credentials.js'
import { cryptography, platformCryptography } from '../../src/network/cryptography.js'
import { area } from './nodes.js'

const [secret, other] = [cryptography.randomBytes(32), cryptography.randomBytes(32)]
const text = Uint8Array.from(Buffer.from('open the breaker'))
const flips = (bytes: Uint8Array) =>
  Array.from(bytes, (_, at) => Uint8Array.from(bytes, (byte, index) => byte ^ Number(index === at)))
const cuts = (bytes: Uint8Array) => Array.from(bytes, (_, length) => bytes.subarray(0, length))

test("libp2p's keys are read as the same keys", async () => {
  const { authorityKey, charter } = await foundMesh(area, 3)
  expect(cryptography.publicKeyOf(authorityKey)).toEqual(charter.authority)
})

test('a signature holds for its key, its purpose and its bytes alone', () => {
  const [key, signature] = [cryptography.publicKeyOf(secret), cryptography.sign(secret, 'a', text)]
  expect(cryptography.verify(key, 'a', text, signature)).toBe(true)
  expect(cryptography.verify(key, 'b', text, signature)).toBe(false)
  for (const wrong of [cryptography.publicKeyOf(other), ...cuts(key)])
    expect(cryptography.verify(wrong, 'a', text, signature)).toBe(false)
  for (const changed of flips(text)) expect(cryptography.verify(key, 'a', changed, signature)).toBe(false)
})

test('a ciphertext opens for its key and its purpose alone, and only whole', () => {
  const ciphertext = cryptography.encrypt(secret, 'a', text)
  expect(cryptography.decrypt(secret, 'a', ciphertext)).toEqual(text)
  expect(cryptography.encrypt(secret, 'a', text)).not.toEqual(ciphertext)
  expect([cryptography.decrypt(other, 'a', ciphertext), cryptography.decrypt(secret, 'b', ciphertext)]).toEqual([
    undefined,
    undefined,
  ])
  for (const changed of [...flips(ciphertext), ...cuts(ciphertext)])
    expect(cryptography.decrypt(secret, 'a', changed)).toBeUndefined()
})

test('a wrapped key opens for its recipient alone', () => {
  const wrapped = cryptography.wrap(cryptography.publicKeyOf(secret), text)
  expect(cryptography.unwrap(secret, wrapped)).toEqual(text)
  expect(cryptography.unwrap(other, wrapped)).toBeUndefined()
  for (const changed of [...flips(wrapped), ...cuts(wrapped)])
    expect(cryptography.unwrap(secret, changed)).toBeUndefined()
})

test('the bytes of stored keys and ciphertexts stay as they are', () => {
  const fixed = platformCryptography((length) => new Uint8Array(length).fill(7))
  const seed = new Uint8Array(32).fill(1)
  const made = [fixed.derive(seed, 'a'), fixed.encrypt(seed, 'a', text), fixed.wrap(fixed.publicKeyOf(seed), text)]
  expect(made.map((bytes) => Buffer.from(bytes).toString('base64'))).toMatchInlineSnapshot(`
    [
      "6HR0tI1U+7v0UftGXOItQfxahPIuHwTnJQh68f5O6D4=",
      "BwcHBwcHBwcHBwcHBwcHB3z5e5d7wRzzB5fGrvOzpcTKWFFEhy8MOytsTOJy86Fh",
      "E75P6uryBMf9M1j8nAByGIHRdCeBKCJ+xnTzf3/pe20HBwcHBwcHBwcHBwcHBwcHwxfU+nYmYL/leQ0f7+X2s/9s9SZ2K4QVcGHqjYeVlAY=",
    ]
  `)
})
