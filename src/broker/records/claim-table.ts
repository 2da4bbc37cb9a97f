import type { Context } from '../context.js'
import { Deadlines } from '../deadlines.js'
import type { Shelf } from '../shelf.js'
import { isValueTrack, valuesIn } from '../values.js'
import { type Claim, isLater, nameOfClaim, type Renew, type Stake, type Stakes } from './messages.js'
import { sendBack, sendTowards } from './post.js'
import { renewalMs } from './tenures.js'

/** Beyond this, claims on further records go unnoted. A takeover then finds a holder only if the record names it. */
const maxRecords = 1_048_576
/** The oldest goes first. */
const maxClaimsPerRecord = 8

interface Lease {
  readonly claim: Claim
  /** It has been renewed, so it is more than a wish. */
  readonly isHeld: boolean
  readonly lapsesMs: number
}

/** Who claims the records whose homes lie here. The closest three nodes know it, in memory only. */
export class ClaimTable {
  readonly #leases = new Map<string, Lease[]>()
  readonly #lapses = new Deadlines<string>()

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
  ) {}

  /** Every holder answers, since a new primary may not have its copy yet. */
  answer({ topic, claim }: Stake): Stakes[] {
    const { overlay, placement } = this.context
    const claims = this.#rivalsOf(topic, claim).map((lease) => lease.claim)
    const { tracks } = this.shelf.summaryOf(topic)
    const { nodes, isPrimary } = placement.of(topic)
    if (isPrimary || nodes.includes(overlay.self)) this.#note(topic, claim, false)
    return claims.length + tracks.length === 0 ? [] : [{ type: 'stakes', holder: overlay.self.at, claims, tracks }]
  }

  renewArrived(renew: Renew): void {
    const { overlay, placement } = this.context
    const { topic, claim, stamp, withdrawn, relayed } = renew
    const rivals = this.#rivalsOf(topic, claim)
    if (withdrawn) this.#keep(topic, rivals)
    else this.#note(topic, claim, true)
    if (relayed) return
    const others = placement.of(topic).nodes.filter((node) => node !== overlay.self)
    for (const { at } of others) overlay.sendToNode(at, { ...renew, relayed: true })
    if (withdrawn) return
    for (const rival of rivals.filter(({ isHeld }) => isHeld)) {
      const [earlier, by] = isLater(claim, rival.claim) ? [rival.claim, claim] : [claim, rival.claim]
      sendTowards(this.context, earlier.boot, { type: 'evict', claim: earlier, by, manner: 'conflict' })
      this.#keep(topic, this.#rivalsOf(topic, earlier))
    }
    const tracks = this.shelf.summaryOf(topic).tracks.filter(({ origin }) => isValueTrack(origin))
    if (stamp === undefined || valuesIn(tracks).at(-1)?.stamp === stamp) return
    sendBack(this.context, claim.boot, { type: 'outdated', serial: claim.serial, stamp, tracks })
  }

  tick(): void {
    const nowMs = this.context.clock.nowMs()
    const stands = ({ lapsesMs }: Lease): boolean => lapsesMs > nowMs
    for (const topic of this.#lapses.takeDue(nowMs)) this.#keep(topic, this.#leases.get(topic)?.filter(stands) ?? [])
  }

  #rivalsOf(topic: string, claim: Claim): Lease[] {
    return this.#leases.get(topic)?.filter((lease) => nameOfClaim(lease.claim) !== nameOfClaim(claim)) ?? []
  }

  #note(topic: string, claim: Claim, isHeld: boolean): void {
    if (this.#leases.size >= maxRecords && !this.#leases.has(topic)) return
    const lease = { claim, isHeld, lapsesMs: this.context.clock.nowMs() + 3 * renewalMs }
    this.#keep(topic, [...this.#rivalsOf(topic, claim), lease].slice(-maxClaimsPerRecord))
  }

  #keep(topic: string, leases: Lease[]): void {
    if (leases.length === 0) this.#leases.delete(topic)
    else this.#leases.set(topic, leases.slice())
    this.#lapses.set(topic, Math.min(...leases.map(({ lapsesMs }) => lapsesMs)))
  }
}
