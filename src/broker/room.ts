import type { Coordinate } from '../../overlay/plane.js'
import { minute } from '../../overlay/runtime.js'
import type { Context } from './context.js'
import type { Vacancy } from './messages.js'
import type { Shelf } from './shelf.js'

/** Above this share of its size a node has gateways refuse publishes. The rest is for what they have already taken in. */
const refusalShare = 0.9
/** Above this it keeps looking for other nodes to take its topics. */
const sheddingShare = 0.75

/** Whether this node has room. A full node gives up nothing that was acknowledged: it takes nothing more. */
export class Room {
  #warnedMs = -Infinity

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
  ) {}

  get isNearlyFull(): boolean {
    return !this.#fits(0, sheddingShare)
  }

  canHost(topic: string, bytes: number): boolean {
    const more = bytes - (this.shelf.topics.get(topic)?.bytes ?? 0)
    return more <= 0 || this.#fits(more, refusalShare)
  }

  canTake(topic: string, bytes: number): boolean {
    return this.#fits(bytes, 1) || this.#isAtItsOwnLimit(topic)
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

  #fits(bytes: number, share: number): boolean {
    return this.shelf.bytes + this.shelf.unsyncedBytes + bytes <= share * this.context.settings.nodeBytes
  }

  /** Such a topic loses its oldest messages for each new one, and so needs no more room. */
  #isAtItsOwnLimit(topic: string): boolean {
    return (this.shelf.topics.get(topic)?.bytes ?? 0) >= 0.98 * this.context.settings.topicBytes
  }
}
