import { entry, pages } from '../../overlay/collections.js'
import { type Coordinate, keyOf, sameCoordinate } from '../../overlay/plane.js'
import { Alarm, second } from '../../overlay/runtime.js'
import { type Context, serials } from './context.js'
import type { InterestTable } from './interest-table.js'
import {
  type Holdings,
  type Interest,
  type Noted,
  pageBytes,
  type Subscribe,
  type Summary,
  weightOf,
} from './messages.js'
import type { Copy } from './run.js'
import type { Shelf, Topic } from './shelf.js'
import { isWildcard, matches } from './topics.js'

/** How long after a change its summary follows. It is the delay of a lost last push. */
const headsDelayMs = 400
const resendMs = second

/** What one gateway has yet to hear. */
interface Feed {
  readonly gateway: Coordinate
  readonly changed: Set<string>
  unanswered?: {
    readonly serial: number
    readonly summaries: readonly Summary[]
    readonly sentMs: number
    readonly isFull: boolean
  }
}

/**
 * This node as the primary that gateways subscribe to. A run is pushed once, with no acknowledgement. Summaries of the
 * changed topics follow until the gateway has noted them, and it pulls whatever they show that it lacks.
 */
export class Feeds {
  readonly #feeds = new Map<number, Feed>()
  /** The topics that this node was the primary of when it last looked. */
  readonly #led = new WeakSet<Topic>()
  readonly #nextSerial: () => number
  readonly #flush: Alarm

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
    private readonly interests: InterestTable,
  ) {
    this.#nextSerial = serials(context)
    this.#flush = new Alarm(context.clock, () => {
      for (const feed of this.#feeds.values()) this.#sendHeads(feed)
      if (this.#feeds.size > 0) this.#flush.within(headsDelayMs)
    })
  }

  push(copy: Copy): void {
    const gateways = this.interests.gatewaysFor(copy.run.topic)
    if (gateways.length > 0) this.context.overlay.sendToNodes(gateways, { type: 'push', copy })
  }

  /** Every holder answers, since a new primary may not have its copy yet. */
  answer({ interest }: Subscribe): Holdings[] {
    this.interests.learn(interest)
    const summaries = this.#matching(interest.filter)
      .map(({ name }) => this.#summaryOf(name))
      .filter(({ tracks }) => tracks.length > 0)
    return pages(summaries, pageBytes, weightOf).map((page) => ({ type: 'holdings', summaries: page }))
  }

  topicGrew(name: string): void {
    const topic = this.shelf.topics.get(name)
    if (topic !== undefined && this.context.placement.of(name).isPrimary) this.#announce(topic)
  }

  /** The interest may have been on its way, or across a partition, while messages were published. */
  interestGained({ filter, gateway }: Interest): void {
    for (const { name } of this.#matching(filter)) {
      if (this.context.placement.of(name).isPrimary) this.#note(gateway, name)
    }
  }

  /** The last pushes of a primary that has failed may have gone down with it. */
  viewChanged(): void {
    for (const topic of this.shelf.topics.values()) {
      if (topic.tracks.size === 0 || !this.context.placement.of(topic.name).isPrimary) this.#led.delete(topic)
      else if (!this.#led.has(topic)) this.#announce(topic)
    }
    if (this.#feeds.size > 0) this.#flush.within(0)
  }

  notedArrived({ serial }: Noted, gateway: Coordinate): void {
    const feed = this.#feeds.get(keyOf(gateway))
    if (feed?.unanswered?.serial !== serial) return
    const { isFull } = feed.unanswered
    feed.unanswered = undefined
    if (isFull) this.#sendHeads(feed)
  }

  #announce(topic: Topic): void {
    this.#led.add(topic)
    for (const gateway of this.interests.gatewaysFor(topic.name)) this.#note(gateway, topic.name)
  }

  #note(gateway: Coordinate, topic: string): void {
    entry(this.#feeds, keyOf(gateway), () => ({ gateway, changed: new Set<string>() })).changed.add(topic)
    this.#flush.within(headsDelayMs)
  }

  #sendHeads(feed: Feed): void {
    const { gateway, changed, unanswered } = feed
    const sentMs = this.context.clock.nowMs()
    if (unanswered !== undefined && sentMs - unanswered.sentMs < resendMs) return
    for (const { topic } of unanswered?.summaries ?? []) changed.add(topic)
    const summaries: Summary[] = []
    let room = pageBytes
    for (const topic of changed) {
      if (room <= 0) break
      changed.delete(topic)
      if (!this.interests.gatewaysFor(topic).some((other) => sameCoordinate(other, gateway))) continue
      const summary = this.#summaryOf(topic)
      summaries.push(summary)
      room -= weightOf(summary)
    }
    if (summaries.length === 0) return void this.#feeds.delete(keyOf(gateway))
    const serial = this.#nextSerial()
    feed.unanswered = { serial, summaries, sentMs, isFull: room <= 0 }
    this.context.overlay.sendToNode(gateway, { type: 'heads', serial, summaries })
  }

  /** A reader that was away while a whole track expired can learn of it only from its floor. */
  #summaryOf(topic: string): Summary {
    return this.shelf.summaryOf(topic, 2 * this.context.settings.retentionMs)
  }

  #matching(filter: string): Topic[] {
    const { topics } = this.shelf
    const candidates = isWildcard(filter) ? [...topics.values()] : [topics.get(filter) ?? []].flat()
    return candidates.filter(({ name, tracks }) => tracks.size > 0 && matches(filter, name))
  }
}
