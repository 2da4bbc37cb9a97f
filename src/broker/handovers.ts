import { type Coordinate, sameCoordinate, squaredDistance } from '../../overlay/plane.js'
import { Alarm, second } from '../../overlay/runtime.js'
import { isHeld, type Topic } from './catalogue.js'
import { type Context, serials } from './context.js'
import { isEntry } from './delegation/delegation.js'
import type { Covered, Summary } from './messages.js'
import { Receipts } from './receipts.js'
import type { Retention } from './retention.js'
import type { Shelf } from './shelf.js'

/** Further topics wait their turn. */
const maxHandovers = 1024
/** An offer is repeated after as long as it has gone unanswered, within these bounds. */
const offerAgainMs = { least: second, most: 8 * second }
const soonMs = 20
/** One that has not ended by then makes way for those that wait, and is taken up again in its turn. */
const turnMs = 5 * second

interface Handover {
  readonly summary: Summary
  readonly receipt: number
  readonly receipts: Receipts
  readonly revision: number
  readonly begunMs: number
  offeredMs: number
  isReleasing: boolean
}

/** Make before break: a node offers the topics that it is no longer a replica of, and lets go once the replicas have them. */
export class Handovers {
  readonly #underWay = new Map<string, Handover>()
  /** What a store keeps, and the replicas have confirmed since it last took any in as one of them. */
  readonly #confirmed = new WeakSet<Topic>()
  readonly #nextReceipt: () => number
  readonly #review: Alarm
  /** Those that may be due, in the order of their turns. */
  readonly #waiting = new Set<string>()

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
    private readonly retention: Retention,
    /** Whether the node has a reason to hold the topic, other than being its replica. */
    private readonly keeps: (topic: string) => boolean,
  ) {
    this.#nextReceipt = serials(context)
    this.#review = new Alarm(context.clock, () => this.review())
  }

  /** How many topics it has yet to hand over. After a time on an island, it may have their only copy. */
  get shortfall(): number {
    if (this.context.level === 1) return 0
    let count = 0
    for (const name of new Set([...this.#underWay.keys(), ...this.#waiting]))
      if (!isEntry(name) && this.isDue(name)) count++
    return count
  }

  /** Whether this node has something of the topic that belongs elsewhere. */
  isDue(name: string): boolean {
    const topic = this.shelf.topics.get(name)
    if (topic === undefined || !isHeld(topic)) return false
    const { placement, stock } = this.context
    const { isReplica } = placement.of(name)
    if (isReplica) this.#confirmed.delete(topic)
    return !isReplica && !this.keeps(name) && !(this.#confirmed.has(topic) && stock.keeps(name))
  }

  /** This node has synced a run that may be on no other disk. No earlier offer has listed it, since offers list only what is synced. */
  doubt(name: string): void {
    const topic = this.context.stock.keeps(name) ? this.shelf.topics.get(name) : undefined
    if (topic === undefined) return
    this.#confirmed.delete(topic)
    this.#underWay.delete(name)
    this.#waiting.add(name)
  }

  topicChanged(topic: string): void {
    if (!this.isDue(topic)) return
    this.#waiting.add(topic)
    this.#review.within(soonMs)
  }

  review(): void {
    const { overlay, placement, clock, stock } = this.context
    const dueMs = this.#underWay.size >= maxHandovers ? clock.nowMs() - turnMs : -Infinity
    for (const [name, handover] of this.#underWay) {
      // What a store gains meanwhile comes from the replicas.
      const hasChanged = stock.keeps(name)
        ? clock.nowMs() - handover.begunMs > turnMs
        : this.shelf.topics.get(name)?.revision !== handover.revision
      const isOutdated = hasChanged || !this.#stands(handover)
      if ((isOutdated || handover.begunMs < dueMs) && !handover.isReleasing) this.#end(name)
    }
    for (const name of this.#waiting) {
      if (this.#underWay.size >= maxHandovers) break
      this.#waiting.delete(name)
      const topic = this.shelf.topics.get(name)
      if (topic !== undefined && !this.#underWay.has(name) && this.isDue(name)) this.#begin(topic)
    }
    for (const [name, handover] of this.#underWay) {
      const waitMs = Math.min(offerAgainMs.most, Math.max(offerAgainMs.least, handover.offeredMs - handover.begunMs))
      if (handover.isReleasing || clock.nowMs() - handover.offeredMs < waitMs) continue
      handover.offeredMs = clock.nowMs()
      const { summary, receipt } = handover
      const holder = overlay.self.at
      overlay.sendToOwner(placement.of(name).at, {
        type: 'offer',
        holder,
        summaries: [summary],
        leaving: true,
        receipt,
      })
    }
  }

  coveredArrived({ topic, receipt, partner }: Covered, replica: Coordinate): void {
    const { overlay, placement } = this.context
    const handover = this.#underWay.get(topic)
    if (handover?.receipt !== receipt || handover.isReleasing) return
    // While views change, its offer may come back to it as to a replica.
    if (sameCoordinate(replica, overlay.self.at)) return
    // Only closer nodes can relieve this one. So whatever each node believes, two never let go on each other's word.
    const { at } = placement.of(topic)
    if (overlay.ownsCell && squaredDistance(replica, at) > squaredDistance(overlay.self.at, at)) return
    if (partner === undefined && this.context.level > 1) return
    if (!handover.receipts.add(replica, partner)) return
    const kept = this.context.stock.keeps(topic) ? this.shelf.topics.get(topic) : undefined
    if (kept === undefined) return void this.#release(handover)
    if (this.#stands(handover)) this.#confirmed.add(kept)
    this.#end(topic)
    this.#review.within(soonMs)
  }

  /** If anything is left to hand over, it has another turn. */
  #end(name: string): void {
    this.#underWay.delete(name)
    this.#waiting.add(name)
  }

  #begin({ name, revision }: Topic): void {
    this.#underWay.set(name, {
      summary: this.shelf.summaryOf(name),
      receipt: this.#nextReceipt(),
      receipts: new Receipts(),
      revision,
      begunMs: this.context.clock.nowMs(),
      offeredMs: -Infinity,
      isReleasing: false,
    })
  }

  /** Receipts hold only for the place that they were given for. */
  #stands({ summary: { topic, delegation } }: Handover): boolean {
    return this.isDue(topic) && delegation === this.shelf.delegationOf(topic)
  }

  async #release(handover: Handover): Promise<void> {
    const { topic } = handover.summary
    handover.isReleasing = true
    if (!isEntry(topic))
      await this.retention.release(handover.summary, () => this.#stands(handover) && !this.context.stock.keeps(topic))
    else if (this.#stands(handover)) await this.shelf.dropEntry(topic)
    this.#end(topic)
    this.#review.within(soonMs)
  }
}
