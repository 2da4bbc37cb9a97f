import { createHash } from 'node:crypto'
import { InputError } from '../../overlay/errors.js'
import type { Member } from '../../overlay/member.js'
import { checkCertificate, membership } from './certificates.js'
import { type Credentials, idOf } from './credentials.js'

/** All that a new node needs to join. It holds the node's private key, so it is a secret. */
export interface Invitation {
  readonly credentials: Credentials
  readonly peers: Member[]
}

/** The id, name and coordinate are in the certificate. */
type Contents = Pick<Credentials, 'charter' | 'privateKey' | 'certificate'> & Pick<Invitation, 'peers'>

const version = 1
const checksumBytes = 8
const contents = membership.format<Contents>('Invitation')

export function encodeInvitation({ credentials, peers }: Invitation): string {
  return wordOf(contents.encode({ ...credentials, peers }))
}

export function decodeInvitation(text: string): Invitation {
  const word = text.replace(/\s+/g, '')
  const [prefix, written] = /^sedax(\d{1,4})_/.exec(word) ?? []
  if (prefix === undefined) {
    throw new InputError(
      `This is not an invitation, which starts with "sedax${version}_". Copy all that "sedax invite" printed.`,
    )
  }
  if (Number(written) > version) {
    throw new InputError(
      `The invitation has version ${Number(written)}, but this sedax reads only version ${version}. Upgrade sedax here.`,
    )
  }
  // Base64 readers skip stray characters and spare bits, so the whole word is compared and not only its checksum.
  const bytes = Buffer.from(word.slice(prefix.length), 'base64url').subarray(0, -checksumBytes)
  if (wordOf(bytes) !== word) {
    throw new InputError('The invitation is cut off or altered. Copy it again, from its first character to its last.')
  }
  const invitation = verified(bytes)
  if (invitation === undefined) {
    throw new InputError('The invitation was not signed by the mesh that it names. Make a new one with "sedax invite".')
  }
  return invitation
}

function verified(bytes: Uint8Array): Invitation | undefined {
  try {
    const { charter, privateKey, certificate, peers } = contents.decode(bytes)
    const identity = checkCertificate(charter, certificate)
    if (typeof identity === 'string' || identity.id !== idOf(privateKey)) return undefined
    return { credentials: { ...identity, charter, privateKey, certificate }, peers }
  } catch {
    return undefined
  }
}

function wordOf(bytes: Uint8Array): string {
  const checksum = createHash('sha256').update(bytes).digest().subarray(0, checksumBytes)
  return `sedax${version}_${Buffer.concat([bytes, checksum]).toString('base64url')}`
}
