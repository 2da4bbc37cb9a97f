import { createHash } from 'node:crypto'
import type { NodeId } from '../../overlay/member.js'
import { type Clock, day } from '../../overlay/runtime.js'
import { checkCertificate, type Identity } from './certificates.js'
import { type Credentials, publicKeyIn } from './credentials.js'
import { cryptography } from './cryptography.js'

const purpose = 'sedax voucher 1'
const proofPurpose = 'sedax instance 1'
/** A node with a chain this long vouches for nobody. Chains shorten whenever their nodes meet one with a shorter. */
const maxVouchers = 12
/** A longer one could make a hello too long to be read, and so lock its bearer out. */
const voucherBytesLimit = 1600
/** The oldest are forgotten, and their invitations are then refused only while the first user is linked. */
const maxWitnessed = 4096

/** A member's word that it met a node, with this instance, while the node's invitation held. */
export interface Voucher {
  readonly instance: string
  /** The member's certificate. */
  readonly sponsor: Uint8Array
  readonly signature: Uint8Array
}

export interface Applicant {
  readonly identity: Identity
  /** The public half of a key that was made at the join. It tells the node from another that has its invitation. */
  readonly instance: string
  /** The first is for the node, and each further one for the sponsor before it. The last sponsor is the founder. */
  readonly vouchers: readonly Voucher[]
}

/** What outlasts a restart. */
export interface AdmissionRecord {
  readonly vouchers: readonly Voucher[]
  /** Who has used the invitations that have yet to expire. */
  readonly witnessed: readonly { readonly id: NodeId; readonly instance: string; readonly untilMs: number }[]
}

export interface AdmissionPorts {
  readonly clock: Clock
  isRevoked(id: NodeId): boolean
  remember(record: AdmissionRecord): void
}

/**
 * Lets an invitation expire though its certificate does not, with no authority at hand. Members vouch for a node that comes in
 * time, and their vouchers admit it from then on, whatever any clock shows.
 */
export class Admissions {
  readonly instance: string
  readonly #secret: Uint8Array

  /** `seed` is random, and never leaves the node's folder. */
  constructor(
    private readonly credentials: Credentials,
    seed: string,
    private record: AdmissionRecord,
    private readonly ports: AdmissionPorts,
  ) {
    this.#secret = cryptography.derive(createHash('sha256').update(seed).digest(), 'sedax instance key 1')
    this.instance = Buffer.from(cryptography.publicKeyOf(this.#secret)).toString('base64url')
  }

  /** Shows `peer`, and nobody else, that this node is its instance. */
  proofFor(peer: NodeId): Uint8Array {
    return cryptography.sign(this.#secret, proofPurpose, claimOf(this.credentials.id, peer))
  }

  isProof(proof: Uint8Array, { identity, instance }: Applicant): boolean {
    const key = Buffer.from(instance, 'base64url')
    const isKey = key.length === 32 && key.toString('base64url') === instance
    return isKey && cryptography.verify(key, proofPurpose, claimOf(identity.id, this.credentials.id), proof)
  }

  get vouchers(): readonly Voucher[] {
    return this.record.vouchers
  }

  /** Why a node with a good certificate is refused. `undated` if this node's clock is not set, so that it cannot tell. */
  faultOf(applicant: Applicant): 'revoked' | 'duplicate' | 'expired' | 'undated' | undefined {
    const { id, invited } = applicant.identity
    if (this.ports.isRevoked(id)) return 'revoked'
    if (invited === undefined) return undefined
    const first = this.record.witnessed.find((each) => each.id === id)
    if (first !== undefined && first.instance !== applicant.instance) return 'duplicate'
    const nowMs = this.ports.clock.wallMs()
    const isUnset = nowMs < Math.max(invited.fromMs, this.credentials.invited?.fromMs ?? 0) - day
    if ((!isUnset && nowMs <= invited.untilMs) || this.#isVouchedFor(applicant)) return undefined
    return isUnset ? 'undated' : 'expired'
  }

  /** For a node that is admitted. None, unless they are fewer than it has. */
  vouchersFor({ identity, instance, vouchers }: Applicant): Voucher[] {
    const { privateKey, certificate, invited } = this.credentials
    const own = this.vouchers
    const canVouch = invited === undefined || (own.length > 0 && own.length < maxVouchers)
    if (!canVouch || identity.invited === undefined || own.length + 1 >= (vouchers.length || Infinity)) return []
    const signature = cryptography.sign(privateKey, purpose, claimOf(identity.id, instance))
    return [{ instance, sponsor: certificate, signature }, ...own]
  }

  /** A link has opened to the applicant, which has offered this node these vouchers. */
  linked({ identity: { id, invited }, instance }: Applicant, offered: readonly Voucher[]): void {
    const nowMs = this.ports.clock.wallMs()
    let { vouchers, witnessed } = this.record
    const isShorter = offered.length > 0 && offered.length < (vouchers.length || Infinity)
    if (isShorter && this.#isVouchedFor({ identity: this.credentials, instance: this.instance, vouchers: offered })) {
      vouchers = offered
    }
    if (invited !== undefined && nowMs <= invited.untilMs && !witnessed.some((each) => each.id === id)) {
      const current = witnessed.filter(({ untilMs }) => nowMs <= untilMs)
      witnessed = [...current, { id, instance, untilMs: invited.untilMs }].slice(-maxWitnessed)
    }
    if (vouchers === this.record.vouchers && witnessed === this.record.witnessed) return
    this.ports.remember((this.record = { vouchers, witnessed }))
  }

  /** A revoked sponsor still counts, or revoking it would lock out all that it has let in. */
  #isVouchedFor({ identity, instance, vouchers }: Applicant): boolean {
    if (vouchers[0]?.instance !== instance || vouchers.length > maxVouchers) return false
    let subject = identity
    for (const voucher of vouchers) {
      if (voucher.sponsor.length + Buffer.byteLength(voucher.instance) > voucherBytesLimit) return false
      const sponsor = checkCertificate(this.credentials.charter, voucher.sponsor)
      if (typeof sponsor === 'string') return false
      const key = publicKeyIn(sponsor.id)
      if (!key || !cryptography.verify(key, purpose, claimOf(subject.id, voucher.instance), voucher.signature))
        return false
      subject = sponsor
    }
    return subject.invited === undefined
  }
}

function claimOf(id: NodeId, about: string): Uint8Array {
  return Buffer.from(`${id} ${about}`)
}
