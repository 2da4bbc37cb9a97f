import type { Member } from '../../overlay/member.js'
import { sameCoordinate } from '../../overlay/plane.js'
import type { Admissions, Applicant, Voucher } from './admissions.js'
import { type Charter, checkCertificate, memberOf, membership } from './certificates.js'
import type { Link } from './link.js'

const texts = {
  'other-mesh':
    "This node's invitation is for another mesh. Check the peer's address, or get an invitation to its mesh.",
  'bad-certificate':
    "This node's certificate was not issued for its key by the mesh's authority. Get a new invitation.",
  revoked: 'This node has been revoked. To use its machine again, start with a new invitation and a new folder.',
  expired: "This node's invitation expired before it was used. Get a new invitation.",
  undated: "The peer's clock is behind, so it cannot tell whether this node's invitation has expired. Set its clock.",
  duplicate: 'Another node has already joined with this invitation, which admits one. Get a new one for this node.',
  'position-taken': "Another node already has this node's coordinate. Get a new invitation for a position beside it.",
}

export type Reason = keyof typeof texts | 'version'

/** Why a link is refused. The text is worded for the operator of the node that is refused. */
export interface Objection {
  readonly reason: Reason
  readonly text: string
}

export interface Hello extends Omit<Applicant, 'identity'> {
  readonly certificate: Uint8Array
  readonly addresses: readonly string[]
  readonly proof: Uint8Array
}

/** A node that has proved its membership. */
export interface Peer extends Applicant {
  readonly member: Member
}

/** Without a refusal, the link is accepted. */
export interface Verdict {
  readonly refusal?: Objection | undefined
  readonly vouchers: readonly Voucher[]
}

const hellos = membership.format<Hello>('Hello')
const verdicts = membership.format<Verdict>('Verdict')

/** Sends our hello, and checks theirs against the charter and the id that Noise has proved. */
export async function exchangeHellos(
  link: Link,
  ours: Hello,
  charter: Charter,
  admissions: Pick<Admissions, 'faultOf' | 'isProof'>,
): Promise<Peer | Objection> {
  link.sendFrame(hellos.encode(ours))
  const { certificate, addresses, instance, proof, vouchers } = hellos.decode(await link.readFrame())
  const identity = checkCertificate(charter, certificate)
  if (typeof identity === 'string') return objection(identity)
  if (identity.id !== link.peer) return objection('bad-certificate')
  const peer = { identity, instance, vouchers, member: memberOf(identity, certificate, addresses) }
  const fault = admissions.isProof(proof, peer) ? admissions.faultOf(peer) : 'duplicate'
  return fault === undefined ? peer : objection(fault)
}

/** What speaks against a link to `peer`, given the nodes that were there first. */
export function objectionTo(
  { member, instance }: Peer,
  known: Iterable<Pick<Peer, 'member' | 'instance'>>,
): Objection | undefined {
  for (const other of known) {
    if (other.member.id === member.id) {
      if (other.instance !== instance) return objection('duplicate')
    } else if (sameCoordinate(other.member.at, member.at)) return objection('position-taken')
  }
  return undefined
}

export function sendVerdict(link: Link, verdict: Verdict): void {
  link.sendFrame(verdicts.encode(verdict))
}

export async function readVerdict(link: Link): Promise<Verdict> {
  const { refusal, vouchers } = verdicts.decode(await link.readFrame())
  if (refusal === undefined) return { vouchers }
  // A reason that this release does not know comes from a later one.
  const reason = Object.hasOwn(texts, refusal.reason) ? refusal.reason : 'version'
  // The text may reach a terminal.
  return { refusal: { reason, text: refusal.text.replace(/\p{Cc}/gu, ' ') }, vouchers: [] }
}

function objection(reason: keyof typeof texts): Objection {
  return { reason, text: texts[reason] }
}
