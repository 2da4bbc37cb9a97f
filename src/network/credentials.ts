import { createHash } from 'node:crypto'
import { generateKeyPair, privateKeyFromRaw, publicKeyFromRaw } from '@libp2p/crypto/keys'
import { peerIdFromPrivateKey } from '@libp2p/peer-id'
import { InputError } from '../../overlay/errors.js'
import type { NodeId } from '../../overlay/member.js'
import type { Area, Coordinate } from '../../overlay/plane.js'
import type { Level } from '../broker/settings.js'
import { Schema } from './schema.js'

/** What is fixed when a mesh is founded, and the same on all its nodes. */
export interface Charter {
  /** The public key that signs certificates. */
  readonly authority: Uint8Array
  readonly area: Area
  readonly level: Level
}

/** What a certificate says of a node. */
export interface Identity {
  readonly id: NodeId
  readonly name: string
  readonly at: Coordinate
  /** The authority decides this, so a leaf cannot promote itself to hold other people's topics. */
  readonly leaf?: boolean
}

/** All that a node needs to take part in its mesh. */
export interface Credentials extends Identity {
  readonly charter: Charter
  readonly privateKey: Uint8Array
  readonly certificate: Uint8Array
}

export type CertificateFault = 'other-mesh' | 'bad-certificate'

export const membership = new Schema(new URL('membership.proto', import.meta.url))
const statements = membership.format<Identity & { charterHash: Uint8Array }>('Statement')
const certificates = membership.format<{ statement: Uint8Array; signature: Uint8Array }>('Certificate')

/** A certificate travels in a hello, which is small. */
const nameBytesLimit = 1024

export async function foundMesh(area: Area, level: Level): Promise<{ charter: Charter; authorityKey: Uint8Array }> {
  const { raw, publicKey } = await generateKeyPair('Ed25519')
  return { charter: { authority: new Uint8Array(publicKey.raw), area, level }, authorityKey: new Uint8Array(raw) }
}

/** Makes a key for a new node, and certifies it. */
export async function issueCredentials(
  authorityKey: Uint8Array,
  charter: Charter,
  applicant: Omit<Identity, 'id'>,
): Promise<Credentials> {
  if (Buffer.byteLength(applicant.name) > nameBytesLimit) {
    throw new InputError(`A node's name may take ${nameBytesLimit} bytes at most. Choose a shorter one.`)
  }
  const key = await generateKeyPair('Ed25519')
  const id = peerIdFromPrivateKey(key).toString()
  const statement = statements.encode({ ...applicant, id, charterHash: hashOf(charter) })
  try {
    const signature = await privateKeyFromRaw(authorityKey).sign(signedBytes(statement))
    const certificate = new Uint8Array(certificates.encode({ statement, signature }))
    if (typeof (await checkCertificate(charter, certificate)) !== 'string') {
      return { ...applicant, id, charter, privateKey: new Uint8Array(key.raw), certificate }
    }
  } catch {
    // Bytes that are no key at all have the same remedy as the wrong key.
  }
  throw new InputError("The authority key does not belong to this mesh. Use the one made at the mesh's founding.")
}

/** Whom the certificate admits. It is for the caller to prove that the bearer holds the key behind that id. */
export async function checkCertificate(
  charter: Charter,
  certificate: Uint8Array,
): Promise<Identity | CertificateFault> {
  try {
    const { statement, signature } = certificates.decode(certificate)
    const { charterHash, ...identity } = statements.decode(statement)
    if (!hashOf(charter).equals(charterHash)) return 'other-mesh'
    const signed = await publicKeyFromRaw(charter.authority).verify(signedBytes(statement), signature)
    return signed ? identity : 'bad-certificate'
  } catch {
    return 'bad-certificate'
  }
}

export function idOf(privateKey: Uint8Array): NodeId {
  return peerIdFromPrivateKey(privateKeyFromRaw(privateKey)).toString()
}

/** The prefix keeps a signature on anything else from passing as a certificate. */
function signedBytes(statement: Uint8Array): Uint8Array {
  return Buffer.concat([Buffer.from('sedax certificate 1\0'), statement])
}

/** Hashes text, because protobuf has no canonical encoding. */
function hashOf({ authority, area, level }: Charter): Buffer {
  const { south, west, north, east, width, height } = area
  const terms = [Buffer.from(authority).toString('hex'), south, west, north, east, width, height, level]
  return createHash('sha256')
    .update(`sedax charter 1\0${terms.join(' ')}`)
    .digest()
}
