import { generateKeyPair, privateKeyFromRaw } from '@libp2p/crypto/keys'
import { peerIdFromPrivateKey, peerIdFromString } from '@libp2p/peer-id'
import { InputError } from '../../overlay/errors.js'
import type { NodeId } from '../../overlay/member.js'
import type { Area } from '../../overlay/plane.js'
import type { Level } from '../broker/settings.js'
import { certify, type Charter, checkCertificate, type Identity } from './certificates.js'

/** All that a node needs to take part in its mesh. */
export interface Credentials extends Identity {
  readonly charter: Charter
  readonly privateKey: Uint8Array
  readonly certificate: Uint8Array
}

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
  const identity = { ...applicant, id: peerIdFromPrivateKey(key).toString() }
  try {
    const certificate = certify(authorityKey, charter, identity)
    if (typeof checkCertificate(charter, certificate) !== 'string') {
      return { ...identity, charter, privateKey: new Uint8Array(key.raw), certificate }
    }
  } catch {
    // Bytes that are no key at all have the same remedy as the wrong key.
  }
  throw new InputError("The authority key does not belong to this mesh. Use the one made at the mesh's founding.")
}

export function idOf(privateKey: Uint8Array): NodeId {
  return peerIdFromPrivateKey(privateKeyFromRaw(privateKey)).toString()
}

/** An id spells out its node's public key. Undefined for text that is no id. */
export function publicKeyIn(id: NodeId): Uint8Array | undefined {
  try {
    const peer = peerIdFromString(id)
    return peer.type === 'Ed25519' ? new Uint8Array(peer.publicKey.raw) : undefined
  } catch {
    return undefined
  }
}
