import type { Member } from '../../overlay/member.js'
import { sameCoordinate } from '../../overlay/plane.js'
import { type CertificateFault, type Charter, checkCertificate, membership } from './credentials.js'
import type { Link } from './link.js'

const reasons = ['duplicate', 'position-taken', 'other-mesh', 'bad-certificate', 'version'] as const

/** Why a link is refused. The text is worded for the operator of the node that is refused. */
export interface Objection {
  readonly reason: (typeof reasons)[number]
  readonly text: string
}

export interface Hello {
  readonly certificate: Uint8Array
  readonly addresses: readonly string[]
  readonly instance: string
}

/** A node that has proved its membership. */
export interface Peer {
  readonly member: Member
  /** Tells a node that has restarted from a second node made with the same invitation. */
  readonly instance: string
}

const hellos = membership.format<Hello>('Hello')
const verdicts = membership.format<{ refusal?: { reason: string; text: string } }>('Verdict')

const faultTexts: Record<CertificateFault, string> = {
  'other-mesh':
    "This node's invitation is for another mesh. Check the peer's address, or get an invitation to its mesh.",
  'bad-certificate':
    "This node's certificate was not issued for its key by the mesh's authority. Get a new invitation.",
}

/** Sends our hello, and checks theirs against the charter and the id that Noise has proved. */
export async function exchangeHellos(link: Link, ours: Hello, charter: Charter): Promise<Peer | Objection> {
  link.sendFrame(hellos.encode(ours))
  const { certificate, addresses, instance } = hellos.decode(await link.readFrame())
  const identity = await checkCertificate(charter, certificate)
  if (typeof identity !== 'string' && identity.id === link.peer) return { member: { ...identity, addresses }, instance }
  const reason = typeof identity === 'string' ? identity : 'bad-certificate'
  return { reason, text: faultTexts[reason] }
}

/** What speaks against a link to `peer`, given the nodes that were there first. */
export function objectionTo({ member, instance }: Peer, known: Iterable<Peer>): Objection | undefined {
  for (const other of known) {
    if (other.member.id === member.id) {
      if (other.instance === instance) continue
      const text = `Another node already runs as "${member.name}". An invitation admits one node, so get a new one for this node.`
      return { reason: 'duplicate', text }
    }
    if (sameCoordinate(other.member.at, member.at)) {
      const text = `The node "${other.member.name}" already has this node's coordinate. Get a new invitation for a position beside it.`
      return { reason: 'position-taken', text }
    }
  }
  return undefined
}

/** No objection means that the link is accepted. */
export function sendVerdict(link: Link, refusal: Objection | undefined): void {
  link.sendFrame(verdicts.encode({ refusal }))
}

export async function readVerdict(link: Link): Promise<Objection | undefined> {
  const { refusal } = verdicts.decode(await link.readFrame())
  if (refusal === undefined) return undefined
  // A reason that this release does not know comes from a later one.
  const reason = reasons.find((known) => known === refusal.reason) ?? 'version'
  // The text may reach a terminal.
  return { reason, text: refusal.text.replace(/\p{Cc}/gu, ' ') }
}
