import { sameCoordinate } from '../../../overlay/plane.js'
import { second } from '../../../overlay/runtime.js'
import { type Context, serials } from '../context.js'
import { Deadlines } from '../deadlines.js'
import { gatewayOf, type Origin } from '../run.js'
import type { Evict, Evicted, Manner, Outdated, Probe } from './messages.js'
import { passesOn, renew, sendBack } from './post.js'
import { Tenure, type TenureEvents, type TenureParts, type Terms } from './tenure.js'

export const renewalMs = 30 * second
/** With very many sessions, as many more as it takes to renew each in time. */
const renewalsPerTick = 512
/** Of the heap: a connection, its session and its record's holder, and that holder's claim at the record's home. */
const heapBytes = 14_000
/** After a change of view, islands may take this long to merge all the way to a record's home. */
const mergeMs = 3 * second
/** How long the gateways in a cell take to find its new owner, or to notice that the old one has lost power and come back. */
const relinkMs = 4 * second

interface Entry {
  readonly tenure: Tenure
  /** To be answered when it has ended. */
  evictions?: Map<number, Evict>
}

/** The records that this gateway holds or claims. It renews their claims, and answers for them. */
export class Tenures {
  readonly #bySerial = new Map<number, Entry>()
  readonly #renewals = new Deadlines<Tenure>()
  readonly #nextSerial: () => number
  readonly #parts: TenureParts
  readonly #startMs: number
  readonly #awaitingNone: (() => void)[] = []

  constructor(
    private readonly context: Context,
    parts: Omit<TenureParts, 'context' | 'ended'>,
    private readonly boot: Origin,
  ) {
    this.#startMs = context.clock.nowMs()
    this.#nextSerial = serials(context)
    this.#parts = { ...parts, context, ended: (tenure) => this.#ended(tenure) }
  }

  claim(topic: string, manner: Manner, terms: Terms, events: TenureEvents): Tenure {
    const { clock, meshClock, random, memory } = this.context
    // A keeper holds a record only for a moment, and must be able to end a session.
    if (manner === 'takeover') memory.check('sessions')
    memory.charge('sessions', heapBytes)
    const claim = { boot: this.boot, serial: this.#nextSerial(), term: meshClock.stamp() }
    const tenure = new Tenure(this.#parts, topic, claim, manner, terms, events)
    this.#bySerial.set(claim.serial, { tenure })
    this.#renewals.set(tenure, clock.nowMs() + renewalMs * random())
    return tenure
  }

  /** Releases them all, and resolves once they are written. Their clients must have been closed. */
  whenReleased(): Promise<void> {
    for (const { tenure } of this.#bySerial.values()) tenure.release({ withWill: true })
    return this.#bySerial.size === 0 ? Promise.resolve() : new Promise((resolve) => this.#awaitingNone.push(resolve))
  }

  evictArrived(evict: Evict): void {
    const { boot, serial } = evict.claim
    if (passesOn(this.context, boot, evict) || this.#cannotTell(boot)) return
    const entry = boot === this.boot ? this.#bySerial.get(serial) : undefined
    const outcome = entry?.tenure.evictArrived(evict) ?? (boot === this.boot ? 'released' : 'gone')
    if (entry && outcome === 'releasing') (entry.evictions ??= new Map()).set(evict.by.serial, evict)
    this.#answer(evict, outcome)
  }

  evictedArrived(evicted: Evicted): void {
    this.#bySerial.get(evicted.asker)?.tenure.evictedArrived(evicted)
  }

  outdatedArrived(outdated: Outdated): void {
    this.#bySerial.get(outdated.serial)?.tenure.outdatedArrived(outdated)
  }

  probeArrived(probe: Probe): void {
    const { boot, asker } = probe
    if (passesOn(this.context, boot, probe) || this.#cannotTell(boot)) return
    this.context.overlay.sendToNode(asker, { type: 'presence', boot, isPresent: boot === this.boot })
  }

  /** This node may be on another island now. */
  viewChanged(): void {
    const soonMs = this.context.clock.nowMs() + mergeMs
    for (const { tenure } of this.#bySerial.values()) this.#renewals.hasten(tenure, soonMs)
  }

  policyChanged(): void {
    for (const { tenure } of this.#bySerial.values()) tenure.policyChanged()
  }

  tick(): void {
    const nowMs = this.context.clock.nowMs()
    const most = Math.max(renewalsPerTick, (2 * this.#bySerial.size * second) / renewalMs)
    for (const tenure of this.#renewals.takeDue(nowMs, most)) {
      this.#renewals.set(tenure, nowMs + (tenure.isHeld ? renewalMs : second))
      if (tenure.isHeld) this.#renew(tenure, false)
    }
  }

  /** Whether it is too soon to say that another gateway in this node's cell is gone. The asker will ask again. */
  #cannotTell(boot: Origin): boolean {
    const { clock, overlay } = this.context
    const at = gatewayOf(boot) ?? overlay.self.at
    if (sameCoordinate(at, overlay.self.at)) return false
    // The cell also grows when that very gateway fails, but then this node has seen its link end.
    const isLost = overlay.lost.some((member) => sameCoordinate(member.at, at))
    return clock.nowMs() - (isLost ? this.#startMs : overlay.cellGrewMs) < relinkMs
  }

  #renew({ topic, claim, stamp }: Tenure, withdrawn: boolean): void {
    renew(this.context, { topic, claim, stamp, withdrawn })
  }

  #answer({ claim, by }: Evict, outcome: Evicted['outcome']): void {
    sendBack(this.context, by.boot, { type: 'evicted', claim, asker: by.serial, outcome })
  }

  #ended(tenure: Tenure): void {
    const { serial } = tenure.claim
    for (const evict of this.#bySerial.get(serial)?.evictions?.values() ?? []) this.#answer(evict, 'released')
    this.#bySerial.delete(serial)
    this.#renewals.delete(tenure)
    this.context.memory.charge('sessions', -heapBytes)
    this.#renew(tenure, true)
    if (this.#bySerial.size === 0) for (const resolve of this.#awaitingNone.splice(0)) resolve()
  }
}
