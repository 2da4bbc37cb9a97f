import { createHash } from 'node:crypto'
import type { Member, NodeId } from '../../overlay/member.js'
import { type Area, type Coordinate, sameCoordinate } from '../../overlay/plane.js'
import type { Level } from '../broker/settings.js'
import { cryptography } from './cryptography.js'
import { Schema } from './schema.js'

/** What is fixed when a mesh is founded, and the same on all its nodes. */
export interface Charter {
  /** The public key that signs certificates and decrees. */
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
  /** The founder has none. */
  readonly invited?: Invited
}

export interface Invited {
  /** When the invitation was made and when it expires, in Unix time. */
  readonly fromMs: number
  readonly untilMs: number
  /** The policy had come this far. Until the new node's has too, a peer may be keeping users and seals from it. */
  readonly policyVersion?: number
}

export type CertificateFault = 'other-mesh' | 'bad-certificate'

export const membership = new Schema(new URL('membership.proto', import.meta.url))
const statements = membership.format<Identity & { charterHash: Uint8Array }>('Statement')
const certificates = membership.format<{ statement: Uint8Array; signature: Uint8Array }>('Certificate')
const purpose = 'sedax certificate 1'

export function certify(authorityKey: Uint8Array, charter: Charter, identity: Identity): Uint8Array {
  const statement = statements.encode({ ...identity, charterHash: hashOf(charter) })
  const signature = cryptography.sign(authorityKey, purpose, statement)
  return new Uint8Array(certificates.encode({ statement, signature }))
}

/** Whom the certificate admits. It is for the caller to prove that the bearer holds the key behind that id. */
export function checkCertificate(charter: Charter, certificate: Uint8Array): Identity | CertificateFault {
  try {
    const { statement, signature } = certificates.decode(certificate)
    const { charterHash, ...identity } = statements.decode(statement)
    if (!hashOf(charter).equals(charterHash)) return 'other-mesh'
    return cryptography.verify(charter.authority, purpose, statement, signature) ? identity : 'bad-certificate'
  } catch {
    return 'bad-certificate'
  }
}

export function memberOf(
  { id, name, at, leaf }: Identity,
  certificate: Uint8Array,
  addresses: readonly string[],
): Member {
  return { id, name, at, addresses, certificate, ...(leaf && { leaf }) }
}

/**
 * Makes the check of what nodes say of each other: whether the authority has signed all but the addresses. It remembers up to
 * `limit` certificates, and then starts afresh.
 */
export function certificateCheck(charter: Charter, limit = 4096): (member: Member) => boolean {
  const checked = new Map<NodeId, { readonly certificate: Uint8Array; readonly identity: Identity }>()
  const identityIn = (certificate: Uint8Array, id: NodeId): Identity | undefined => {
    const known = checked.get(id)
    if (known && (known.certificate === certificate || Buffer.compare(known.certificate, certificate) === 0)) {
      return known.identity
    }
    const identity = checkCertificate(charter, certificate)
    if (typeof identity === 'string' || identity.id !== id) return undefined
    if (checked.size >= limit) checked.clear()
    checked.set(id, { certificate, identity })
    return identity
  }
  return ({ id, name, at, leaf = false, certificate }) => {
    const identity = certificate && identityIn(certificate, id)
    return identity?.name === name && sameCoordinate(identity.at, at) && (identity.leaf ?? false) === leaf
  }
}

/** Hashes text, because protobuf has no canonical encoding. */
function hashOf({ authority, area, level }: Charter): Buffer {
  const { south, west, north, east, width, height } = area
  const terms = [Buffer.from(authority).toString('hex'), south, west, north, east, width, height, level]
  return createHash('sha256')
    .update(`sedax charter 1\0${terms.join(' ')}`)
    .digest()
}
