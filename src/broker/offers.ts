import { entry } from '../../overlay/collections.js'
import { type Coordinate, keyOf, sameCoordinate } from '../../overlay/plane.js'
import { second } from '../../overlay/runtime.js'
import type { Context } from './context.js'
import { isEntry, topicOf } from './delegation/delegation.js'
import type { Directory } from './delegation/directory.js'
import type { Offer, Pulled, Summary, Wanted } from './messages.js'
import type { Place } from './placement.js'
import type { Need, Puller } from './puller.js'
import { without } from './ranges.js'
import type { Room } from './room.js'
import { bytesOf } from './run.js'
import type { Shelf } from './shelf.js'

/** Offers for further topics are ignored. They are made again. */
const maxTopicsCopying = 16_384
/** Bandwidth that went unused in this much time, as while a pull was under way, may be made up for. */
const creditMs = 20

/** A topic to copy from one holder, according to its latest offer. */
export interface Copying {
  readonly holder: Coordinate
  summary: Summary
  receipt: number | undefined
  /** For a move: where the topic is going to live. */
  destination?: Coordinate
  /** For a holder that will not offer it again by itself. */
  cutShort?: () => void
}

/** A replica's side of repair: it pulls whatever another node offers and it lacks, and gives a receipt if asked. */
export class Offers {
  readonly #copying = new Map<string, Map<string, Copying>>()
  /** Each kind of copying has used up its bandwidth until then. */
  readonly #paceUntilMs = { move: 0, repair: 0 }
  /** The size of the last run that found no room. Nothing is pulled until it would fit, or a full node would pull for ever. */
  #refusedBytes = 0

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
    private readonly puller: Puller,
    private readonly directory: Directory,
    private readonly room: Room,
    /** Whether the node wants the topic without being its replica. */
    private readonly collects: (topic: string) => boolean,
  ) {}

  isCopying(topic: string): boolean {
    return this.#copying.has(topic)
  }

  offerArrived(offer: Offer, from: Coordinate): void {
    const { holder, receipt } = offer
    for (const summary of offer.summaries) {
      const { topic } = summary
      this.directory.reconcile(topicOf(topic), summary.delegation, holder)
      const { isReplica, partner } = this.context.placement.of(topic)
      if (!isReplica) continue
      if (offer.leaving && partner !== undefined && sameCoordinate(from, holder)) {
        this.context.overlay.sendToNode(partner.at, { ...offer, summaries: [summary] })
      }
      if (isEntry(topic)) this.directory.keepEntry(topicOf(topic))
      this.take({ holder, summary, receipt })
    }
  }

  take(copying: Copying): void {
    const underWay = this.#copying.get(copying.summary.topic)?.get(nameOf(copying))
    if (underWay !== undefined) Object.assign(underWay, copying)
    else if (this.lacking(copying.summary).length === 0) this.#giveReceipt(copying)
    else if (this.#copying.size < maxTopicsCopying) this.#copy(copying)
    else copying.cutShort?.()
  }

  #copy(copying: Copying): void {
    const { holder } = copying
    const { topic } = copying.summary
    entry(this.#copying, topic, () => new Map<string, Copying>()).set(nameOf(copying), copying)
    const need: Need = {
      lane: 'background',
      holder,
      request: () => {
        if (this.#copying.get(topic)?.get(nameOf(copying)) !== copying) return undefined
        const isWanted =
          (this.#placeOf(copying).isReplica || this.collects(topic)) && this.#canTake({ topic }, this.#refusedBytes)
        const wanted = isWanted ? this.lacking(copying.summary) : []
        if (wanted.length > 0) return { topic, wanted, source: holder }
        this.#stop(copying)
        this.#giveReceipt(copying)
        return undefined
      },
      received: (answer, done) => {
        const isFruitful = this.#store(answer, copying)
        if (answer.copies.length === 0) this.#stop(copying)
        // The disk sets the pace, and so does the bandwidth.
        const isLast = this.lacking(copying.summary).length === 0
        this.shelf.whenSynced((synced) => {
          const pauseMs = isLast ? 0 : isFruitful ? this.#pauseMs(copying) : second
          this.context.clock.after(pauseMs, () => done(synced))
        })
      },
      // All of a silent holder's topics would each take a turn at timing out. If it lives, it will offer them again.
      timedOut: () => {
        const all = [...this.#copying.values()].flatMap((holders) => [...holders.values()])
        for (const other of all) if (sameCoordinate(other.holder, holder)) this.#stop(other)
      },
    }
    this.context.clock.after(this.#pauseMs(copying), () => this.puller.want(need))
  }

  /** Returns whether any of it was new. */
  #store({ copies }: Pulled, copying: Copying): boolean {
    const { summary } = copying
    const { counters, settings, clock } = this.context
    let bytes = 0
    this.#refusedBytes = 0
    for (const copy of copies) {
      if (!this.#canTake(copy.run, bytesOf(copy.run))) {
        this.#refusedBytes = bytesOf(copy.run)
        break
      }
      if (!this.shelf.add(copy)) continue
      counters.repaired += copy.run.count
      bytes += bytesOf(copy.run)
    }
    counters.copiedBytes += bytes
    for (const { origin, floor } of summary.tracks) this.shelf.hearOfFloor({ topic: summary.topic, origin }, floor)
    const bytesPerSecond = kindOf(copying) === 'move' ? settings.moveBytesPerSecond : settings.repairBytesPerSecond
    const fromMs = Math.max(this.#paceUntilMs[kindOf(copying)], clock.nowMs() - creditMs)
    this.#paceUntilMs[kindOf(copying)] = fromMs + (bytes * second) / bytesPerSecond
    return bytes > 0
  }

  #pauseMs(copying: Copying): number {
    return Math.max(0, this.#paceUntilMs[kindOf(copying)] - this.context.clock.nowMs())
  }

  /** While overdue runs are being removed, an old copy would be taken for one of them. */
  #canTake(track: Parameters<Room['canTake']>[0], bytes: number): boolean {
    const { isFailing, overdueBeforeMs, staleBeforeMs } = this.shelf
    return !isFailing && Math.max(overdueBeforeMs, staleBeforeMs) === -Infinity && this.room.canTake(track, bytes)
  }

  #stop(copying: Copying): void {
    const { topic } = copying.summary
    const holders = this.#copying.get(topic)
    if (holders?.get(nameOf(copying)) === copying) holders.delete(nameOf(copying))
    if (holders?.size === 0) this.#copying.delete(topic)
    if (copying.cutShort && this.lacking(copying.summary).length > 0) copying.cutShort()
  }

  lacking({ topic, tracks }: Summary): Wanted[] {
    return tracks
      .map(({ origin, ranges }) => ({ origin, ranges: without(ranges, this.shelf.accepted({ topic, origin })) }))
      .filter(({ ranges }) => ranges.length > 0)
  }

  #placeOf({ summary, destination }: Copying): Place {
    const { placement } = this.context
    return destination === undefined ? placement.of(summary.topic) : placement.at(destination)
  }

  #giveReceipt(copying: Copying): void {
    const { holder, summary, receipt } = copying
    if (receipt === undefined) return
    this.shelf.whenSynced((synced) => {
      const { isReplica, partner } = this.#placeOf(copying)
      if (!synced || !isReplica || this.lacking(summary).length > 0) return
      this.context.overlay.sendToNode(holder, { type: 'covered', topic: summary.topic, receipt, partner: partner?.at })
    })
  }
}

function kindOf({ destination }: Copying): 'move' | 'repair' {
  return destination === undefined ? 'repair' : 'move'
}

function nameOf(copying: Copying): string {
  return `${keyOf(copying.holder)} ${kindOf(copying)}`
}
