import type { Coordinate } from '../../overlay/plane.js'
import { minute } from '../../overlay/runtime.js'
import type { Context } from './context.js'
import type { Vacancy } from './messages.js'
import { isRecord } from './records/names.js'
import type { Shelf } from './shelf.js'

/** Above this share of its size a node has gateways refuse publishes. The rest is for what they have already taken in. */
const refusalShare = 0.9
/** Sessions and groups may go beyond the limit, so that clients can still connect and read. */
const recordShare = 1.02
/** Above this it keeps looking for other nodes to take its topics. */
export const sheddingShare = 0.75
/** Above this it takes no moves, so that a topic which comes here has room to grow. */
const hostingShare = 0.85

/** Whether this node has room. A full node gives up nothing that was acknowledged: it takes nothing more. */
export class Room {
  #warnedMs = -Infinity

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
  ) {}

  /** The share of `nodeBytes` that is in use. */
  get fullness(): number {
    return this.#usedBytes / this.context.settings.nodeBytes
  }

  get isNearlyFull(): boolean {
    return !this.#fits(0, sheddingShare)
  }

  /** Whether `topic` can come here whole, beside the `others` that are on their way. Each is given with its size. */
  canHost(topic: string, bytes: number, others: Iterable<[topic: string, { readonly bytes: number }]>): boolean {
    const lacking = (name: string, size: number): number =>
      Math.max(0, size - (this.shelf.topics.get(name)?.bytes ?? 0))
    let more = lacking(topic, bytes)
    if (more === 0) return true
    for (const [name, other] of others) if (name !== topic) more += lacking(name, other.bytes)
    return this.#fits(more, hostingShare)
  }

  canTake(topic: string, bytes: number): boolean {
    const { stock, placement, settings } = this.context
    // The oldest of the stock make way at the next sweep.
    if (stock.keeps(topic) && !placement.of(topic).isReplica) return stock.bytes <= settings.storeBytes
    return this.#fits(bytes, isRecord(topic) ? recordShare : 1) || this.#isAtItsOwnLimit(topic)
  }

  warnIfNearlyFull(topic: string, gateway: Coordinate): void {
    if (this.#fits(0, refusalShare) || this.#isAtItsOwnLimit(topic)) return
    const { overlay, clock, log, settings } = this.context
    overlay.sendToNode(gateway, { type: 'full', topic })
    if (clock.nowMs() - this.#warnedMs < minute) return
    this.#warnedMs = clock.nowMs()
    log.warn({ bytes: this.shelf.bytes, limit: settings.nodeBytes }, 'the node is full, so publishes are refused')
  }

  vacancyArrived(vacancy: Vacancy): void {
    const { topic, gateway } = vacancy
    const { isPrimary, isReplica, partner } = this.context.placement.of(topic)
    if (isReplica) this.warnIfNearlyFull(topic, gateway)
    if (isPrimary && partner && !vacancy.relayed)
      this.context.overlay.sendToNode(partner.at, { ...vacancy, relayed: true })
  }

  get #usedBytes(): number {
    return this.shelf.bytes - this.context.stock.bytes + this.shelf.unsyncedBytes
  }

  #fits(bytes: number, share: number): boolean {
    return this.#usedBytes + bytes <= share * this.context.settings.nodeBytes
  }

  /** Such a topic loses its oldest messages for each new one, and so needs no more room. */
  #isAtItsOwnLimit(topic: string): boolean {
    return (this.shelf.topics.get(topic)?.bytes ?? 0) >= 0.98 * this.context.settings.topicBytes
  }
}
