import { expect, test } from 'vitest'
import { InputError } from '../../overlay/errors.js'
import { areaOf } from '../../overlay/plane.js'
import { certificateCheck, checkCertificate, memberOf } from '../../src/network/certificates.js'
import { foundMesh, issueCredentials } from '../../src/network/credentials.js'
import { decodeInvitation, encodeInvitation } from '../../src/network/invitation.js'

const area = areaOf({ south: 47, west: 6, north: 55, east: 15 })
const at = { x: 12, y: 34 }
const { charter, authorityKey } = await foundMesh(area, 3)
const other = await foundMesh(area, 3)
const credentials = await issueCredentials(authorityKey, charter, { name: 'Köln', at })
const invitation = { credentials, peers: [{ id: 'p', name: 'Bonn', at, addresses: ['/ip4/127.0.0.1/tcp/1'] }] }
const word = encodeInvitation(invitation)

test("a leaf's role is in its certificate", async () => {
  const { certificate } = await issueCredentials(authorityKey, charter, { name: 'pole', at, leaf: true })
  expect(checkCertificate(charter, certificate)).toMatchObject({ name: 'pole', leaf: true })
  expect(checkCertificate(charter, credentials.certificate)).not.toHaveProperty('leaf')
})

test('a certificate names its node, in its own mesh only', async () => {
  const { id, certificate } = credentials
  expect(checkCertificate(charter, certificate)).toEqual({ id, name: 'Köln', at })
  for (const changed of [
    other.charter,
    { ...charter, level: 1 as const },
    { ...charter, area: { ...area, width: 9 } },
  ]) {
    expect(checkCertificate(changed, certificate)).toBe('other-mesh')
  }
})

test('no changed byte makes a certificate say something else', async () => {
  for (const index of credentials.certificate.keys()) {
    const changed = credentials.certificate.map((byte, place) => (place === index ? byte ^ 1 : byte))
    // protobufjs overlooks the wire type in a tag, which lies outside what is signed.
    const harmless = { id: credentials.id, name: 'Köln', at }
    expect(['other-mesh', 'bad-certificate', harmless]).toContainEqual(checkCertificate(charter, changed))
  }
})

test("only the mesh's authority issues credentials", async () => {
  for (const key of [other.authorityKey, Uint8Array.of(1)]) {
    await expect(issueCredentials(key, charter, { name: 'a', at })).rejects.toThrow('does not belong to this mesh')
  }
})

test('an invitation is one shell-safe word, and survives being wrapped', async () => {
  expect(word).toMatch(/^sedax1_[\w-]+$/)
  expect(decodeInvitation(word)).toStrictEqual(invitation)
  expect(decodeInvitation(`\ufeff ${word.replace(/.{60}/g, '$&\r\n  ')}\n`)).toStrictEqual(invitation)
})

test('an invitation that is cut off or altered anywhere is refused', async () => {
  for (let index = 0; index < word.length; index++) {
    const altered = word.slice(0, index) + (word[index] === 'A' ? 'B' : 'A') + word.slice(index + 1)
    expect(() => decodeInvitation(altered)).toThrow(InputError)
    expect(() => decodeInvitation(word.slice(0, index))).toThrow(InputError)
  }
})

test('an invitation from a newer version asks for an upgrade', async () => {
  expect(() => decodeInvitation(word.replace('sedax1', 'sedax2'))).toThrow(/version 2.*Upgrade/)
})

test('an invitation whose parts do not belong together is refused', async () => {
  for (const change of [{ charter: other.charter }, { privateKey: other.authorityKey }]) {
    const mixed = encodeInvitation({ credentials: { ...credentials, ...change }, peers: [] })
    expect(() => decodeInvitation(mixed)).toThrow('not signed by the mesh')
  }
})

test('what is said of a node is believed only as the authority has signed it', () => {
  const isCertified = certificateCheck(charter)
  const member = memberOf(credentials, credentials.certificate, ['/ip4/127.0.0.1/tcp/1'])
  expect(isCertified(member)).toBe(true)
  expect(isCertified({ ...member, addresses: [] })).toBe(true)
  for (const change of [
    { at: { x: 12, y: 35 } },
    { name: 'Bonn' },
    { leaf: true },
    { id: 'p' },
    { certificate: undefined },
  ]) {
    expect(isCertified({ ...member, ...change })).toBe(false)
  }
  expect(certificateCheck(other.charter)(member)).toBe(false)
})
