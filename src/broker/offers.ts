import { entry } from '../../overlay/collections.js'
import { type Coordinate, keyOf, sameCoordinate } from '../../overlay/plane.js'
import type { Context } from './context.js'
import type { Offer, Pulled, Summary, Wanted } from './messages.js'
import type { Need, Puller } from './puller.js'
import { without } from './ranges.js'
import type { Shelf } from './shelf.js'

/** Offers for further topics are ignored. They are made again. */
const maxTopicsCopying = 65_536

/** A topic being copied from one holder, according to its latest offer. */
interface Copying {
  readonly holder: Coordinate
  summary: Summary
  receipt: number | undefined
}

/** A replica's side of repair: it pulls whatever another node offers and it lacks, and gives a receipt if asked. */
export class Offers {
  readonly #copying = new Map<string, Map<number, Copying>>()

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
    private readonly puller: Puller,
  ) {}

  isCopying(topic: string): boolean {
    return this.#copying.has(topic)
  }

  offerArrived(offer: Offer, from: Coordinate): void {
    const { holder, receipt } = offer
    for (const summary of offer.summaries) {
      const { isReplica, partner } = this.context.placement.of(summary.topic)
      if (!isReplica) continue
      if (offer.leaving && partner !== undefined && sameCoordinate(from, holder)) {
        this.context.overlay.sendToNode(partner.at, { ...offer, summaries: [summary] })
      }
      const underWay = this.#copying.get(summary.topic)?.get(keyOf(holder))
      if (underWay !== undefined) Object.assign(underWay, { summary, receipt })
      else if (this.#lacking(summary).length === 0) this.#giveReceipt({ holder, summary, receipt })
      else if (this.#copying.size < maxTopicsCopying) this.#copy({ holder, summary, receipt })
    }
  }

  #copy(copying: Copying): void {
    const { holder } = copying
    const { topic } = copying.summary
    entry(this.#copying, topic, () => new Map<number, Copying>()).set(keyOf(holder), copying)
    const isCurrent = (): boolean => this.#copying.get(topic)?.get(keyOf(holder)) === copying
    const need: Need = {
      isBackground: true,
      request: () => {
        if (!isCurrent()) return undefined
        const wanted = this.context.placement.of(topic).isReplica ? this.#lacking(copying.summary) : []
        if (wanted.length > 0) return { topic, wanted, source: holder }
        this.#stop(topic, holder)
        this.#giveReceipt(copying)
        return undefined
      },
      received: (answer, done) => {
        this.#store(answer)
        if (answer.copies.length === 0) this.#stop(topic, holder)
        // The disk sets the pace of copying.
        this.shelf.whenSynced(done)
      },
      // All of a silent holder's topics would each take a turn at timing out. If it lives, it will offer them again.
      timedOut: () => {
        for (const other of this.#copying.keys()) this.#stop(other, holder)
      },
    }
    this.puller.want(need)
  }

  #store({ copies }: Pulled): void {
    for (const copy of copies) if (this.shelf.add(copy)) this.context.counters.repaired += copy.run.count
  }

  #stop(topic: string, holder: Coordinate): void {
    const holders = this.#copying.get(topic)
    holders?.delete(keyOf(holder))
    if (holders?.size === 0) this.#copying.delete(topic)
  }

  #lacking({ topic, tracks }: Summary): Wanted[] {
    return tracks
      .map(({ origin, ranges }) => ({ origin, ranges: without(ranges, this.shelf.accepted({ topic, origin })) }))
      .filter(({ ranges }) => ranges.length > 0)
  }

  #giveReceipt({ holder, summary, receipt }: Copying): void {
    if (receipt === undefined) return
    const { topic } = summary
    this.shelf.whenSynced((synced) => {
      const { isReplica, partner } = this.context.placement.of(topic)
      if (!synced || !isReplica || this.#lacking(summary).length > 0) return
      this.context.overlay.sendToNode(holder, { type: 'covered', topic, receipt, partner: partner?.at })
    })
  }
}
