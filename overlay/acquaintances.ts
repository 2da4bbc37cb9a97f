import type { Links } from './links.js'
import type { Member, NodeId } from './member.js'
import { type Coordinate, sameCoordinate } from './plane.js'
import { minute, type Runtime, second } from './runtime.js'

/** Of those in reach and of the lost, each. The ones that were neighbours longest ago are forgotten first. */
const maxRemembered = 16

interface Acquaintance {
  readonly member: Member
  lost?: { readonly sinceMs: number; nextDialMs: number }
  /** For how long it had been lost when it last came back. */
  readonly missedMs?: number | undefined
}

/** Present and former neighbours. The lost ones are redialled for ever, which is how islands find each other. */
export class Acquaintances<Message> {
  readonly #known = new Map<NodeId, Acquaintance>()

  constructor(
    peers: readonly Member[],
    private readonly links: Links<Message>,
    private readonly runtime: Runtime,
    private readonly remember: (peers: readonly Member[]) => void,
  ) {
    const nowMs = runtime.clock.nowMs()
    for (const member of peers) this.#known.set(member.id, { member, lost: { sinceMs: nowMs, nextDialMs: nowMs } })
  }

  members(): Member[] {
    return Array.from(this.#known.values(), ({ member }) => member)
  }

  get lost(): Member[] {
    return [...this.#known.values()].flatMap(({ member, lost }) => (lost ? [member] : []))
  }

  missedMs(at: Coordinate): number | undefined {
    return [...this.#known.values()].find(({ member }) => sameCoordinate(member.at, at))?.missedMs
  }

  neighboursArrived(arrived: readonly Member[], neighbours: readonly Member[]): void {
    if (arrived.length === 0) return
    for (const member of neighbours) {
      const missedMs = this.#known.get(member.id)?.missedMs
      this.#known.delete(member.id)
      this.#known.set(member.id, { member, missedMs })
    }
    for (const lost of [true, false]) {
      const group = [...this.#known.values()].filter((each) => (each.lost !== undefined) === lost)
      const keep = lost ? maxRemembered : Math.max(maxRemembered, neighbours.length)
      for (const { member } of group.slice(0, -keep)) this.#known.delete(member.id)
    }
    this.remember(this.members())
  }

  forget(isGone: (id: NodeId) => boolean): void {
    const gone = [...this.#known.keys()].filter(isGone)
    for (const id of gone) this.#known.delete(id)
    if (gone.length > 0) this.remember(this.members())
  }

  linkOpened(member: Member): void {
    const acquaintance = this.#known.get(member.id)
    if (acquaintance === undefined) return
    const { lost } = acquaintance
    this.#known.set(member.id, { member, missedMs: lost && this.runtime.clock.nowMs() - lost.sinceMs })
  }

  linkFailed(id: NodeId): void {
    const acquaintance = this.#known.get(id)
    const nowMs = this.runtime.clock.nowMs()
    if (acquaintance !== undefined) acquaintance.lost ??= { sinceMs: nowMs, nextDialMs: nowMs }
  }

  redialLost(): void {
    const nowMs = this.runtime.clock.nowMs()
    for (const { member, lost } of this.#known.values()) {
      if (lost === undefined || lost.nextDialMs > nowMs) continue
      lost.nextDialMs = nowMs + pauseMs(nowMs - lost.sinceMs) * (1 - this.runtime.random() / 2)
      this.links.dial(member)
    }
  }
}

/** Eager after a restart, steady through an outage, and cheap for a node that is gone for good. */
function pauseMs(lostForMs: number): number {
  if (lostForMs < 10 * second) return second
  return lostForMs < 15 * minute ? 4 * second : 30 * second
}
