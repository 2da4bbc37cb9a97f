import { type Coordinate, squaredDistance } from '../../overlay/plane.js'
import { Alarm, second } from '../../overlay/runtime.js'
import { type Context, serials } from './context.js'
import type { Covered, Summary } from './messages.js'
import { Receipts } from './receipts.js'
import type { Retention } from './retention.js'
import type { Shelf } from './shelf.js'

/** Further topics wait their turn. */
const maxHandovers = 1024
const offerAgainMs = second
const nextTopicsMs = 50

interface Handover {
  readonly summary: Summary
  readonly receipt: number
  readonly receipts: Receipts
  readonly revision: number
  offeredMs: number
  isReleasing: boolean
}

/** Make before break: a node offers the topics that it is no longer a replica of, and lets go once the replicas have them. */
export class Handovers {
  readonly #underWay = new Map<string, Handover>()
  readonly #nextReceipt: () => number
  readonly #review: Alarm

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
    private readonly retention: Retention,
  ) {
    this.#nextReceipt = serials(context)
    this.#review = new Alarm(context.clock, () => this.review())
  }

  review(): void {
    const { overlay, placement, clock } = this.context
    for (const [name, { revision, isReleasing }] of this.#underWay) {
      const isOutdated = placement.of(name).isReplica || this.shelf.topics.get(name)?.revision !== revision
      if (isOutdated && !isReleasing) this.#underWay.delete(name)
    }
    for (const { name, bytes, revision } of this.shelf.topics.values()) {
      if (this.#underWay.size >= maxHandovers) break
      if (bytes === 0 || this.#underWay.has(name) || placement.of(name).isReplica) continue
      const offer = { summary: this.shelf.summaryOf(name), receipt: this.#nextReceipt(), revision }
      this.#underWay.set(name, { ...offer, receipts: new Receipts(), offeredMs: -Infinity, isReleasing: false })
    }
    for (const [name, handover] of this.#underWay) {
      if (handover.isReleasing || clock.nowMs() - handover.offeredMs < offerAgainMs) continue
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
    // Only closer nodes can relieve this one. So whatever each node believes, two never let go on each other's word.
    const { at } = placement.of(topic)
    if (squaredDistance(replica, at) > squaredDistance(overlay.self.at, at)) return
    if (partner === undefined && this.context.level > 1) return
    if (handover.receipts.add(replica, partner)) void this.#release(handover)
  }

  async #release(handover: Handover): Promise<void> {
    const { topic } = handover.summary
    handover.isReleasing = true
    await this.retention.release(handover.summary, () => !this.context.placement.of(topic).isReplica)
    this.#underWay.delete(topic)
    this.#review.within(nextTopicsMs)
  }
}
