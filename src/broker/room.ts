import { type Coordinate, keyOf } from '../../overlay/plane.js'
import { minute, second } from '../../overlay/runtime.js'
import type { Context } from './context.js'
import type { Vacancy } from './messages.js'
import { isRecord } from './records/names.js'
import type { Shelf } from './shelf.js'
import type { TrackName } from './store.js'

/** Above this share of its size a node has gateways refuse publishes. The rest is for what they have already taken in. */
const refusalShare = 0.9
/** Sessions and groups may go beyond the limit, so that clients can still connect and read. */
const recordShare = 1.02
/** Above this it keeps looking for other nodes to take its topics. */
export const sheddingShare = 0.75
/** Above this it takes no moves, so that a topic which comes here has room to grow. */
const hostingShare = 0.85

/** Of the memory for state. Above the first, gateways begin no more tracks or records here. Above the second, it takes none. */
const tracksShares = { refusal: 0.9, most: 1 }

/** What a node has no more memory for. `tracks` are those of a gateway's next boot, and new sessions. */
export type Lack = 'topics' | 'tracks'

/** A node says so as if a topic of this name were full. A node of the first release takes it for one, which does no harm. */
const lackPrefix = '$sedax/memory/'

export function lackIn(topic: string): Lack | undefined {
  return (['topics', 'tracks'] as const).find((lack) => topic === lackPrefix + lack)
}

/** Whether this node has room, on its disk and in its memory. A full node gives up nothing that was acknowledged: it takes nothing more. */
export class Room {
  #warnedMs = -Infinity
  /** The gateways that have been told of a lack of memory in this second. */
  #told = { sinceMs: -Infinity, gateways: new Set<number>() }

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
    if (!this.context.memory.hasRoomFor('topics')) return false
    for (const [name, other] of others) if (name !== topic) more += lacking(name, other.bytes)
    return this.#fits(more, hostingShare)
  }

  /** Without an `origin`, it is asked about the tracks that the topic has. */
  canTake({ topic, origin }: Pick<TrackName, 'topic'> & Partial<TrackName>, bytes: number): boolean {
    const { stock, placement, settings, memory } = this.context
    if (!this.#hasMemoryFor(topic, origin)) {
      memory.warn('topics')
      return false
    }
    // The oldest of the stock make way at the next sweep.
    if (stock.keeps(topic) && !placement.of(topic).isReplica) return stock.bytes <= settings.storeBytes
    return this.#fits(bytes, isRecord(topic) ? recordShare : 1) || this.#isAtItsOwnLimit(topic)
  }

  warnIfNearlyFull(topic: string, gateway: Coordinate): void {
    if (!this.context.memory.hasRoomFor('topics')) this.#tellOfLack(gateway)
    if (this.#fits(0, refusalShare) || this.#isAtItsOwnLimit(topic)) return
    const { overlay, clock, log, settings } = this.context
    overlay.sendToNode(gateway, { type: 'full', topic })
    if (clock.nowMs() - this.#warnedMs < minute) return
    this.#warnedMs = clock.nowMs()
    log.warn({ bytes: this.shelf.bytes, limit: settings.nodeBytes }, 'the node is full, so publishes are refused')
  }

  vacancyArrived(vacancy: Vacancy): void {
    const { topic, gateway } = vacancy
    const { isPrimary, isReplica, partner, delegation } = this.context.placement.of(topic)
    const { memory, overlay } = this.context
    const lacksMemory = this.shelf.topics.has(topic)
      ? memory.fullness >= tracksShares.refusal
      : !memory.hasRoomFor('topics')
    if (isReplica && lacksMemory) overlay.sendToNode(gateway, { type: 'full', topic })
    if (isReplica) this.warnIfNearlyFull(topic, gateway)
    if (vacancy.relayed) return
    if (isPrimary && partner) overlay.sendToNode(partner.at, { ...vacancy, relayed: true })
    // The gateway publishes nothing, so nothing else would tell it. It would take the silence for room.
    if (!isPrimary && delegation) overlay.sendToNode(gateway, { type: 'moved', topic, delegation })
  }

  /** What gateways have taken in before they heard of a lack still fits. So does any record, since they begin no more once they have. */
  #hasMemoryFor(topic: string, origin: string | undefined): boolean {
    const { memory, placement, stock } = this.context
    if (memory.hasRoomFor('topics') || isRecord(topic)) return true
    const held = this.shelf.topics.get(topic)
    if (held === undefined)
      return memory.fullness < tracksShares.most && (placement.of(topic).isReplica || !stock.keeps(topic))
    return memory.fullness < tracksShares.most || origin === undefined || held.tracks.get(origin) !== undefined
  }

  #tellOfLack(gateway: Coordinate): void {
    const { overlay, clock, memory } = this.context
    if (clock.nowMs() - this.#told.sinceMs >= second) this.#told = { sinceMs: clock.nowMs(), gateways: new Set() }
    if (this.#told.gateways.has(keyOf(gateway))) return
    this.#told.gateways.add(keyOf(gateway))
    memory.warn('topics')
    const lacks: Lack[] = memory.fullness >= tracksShares.refusal ? ['topics', 'tracks'] : ['topics']
    for (const lack of lacks) overlay.sendToNode(gateway, { type: 'full', topic: lackPrefix + lack })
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
