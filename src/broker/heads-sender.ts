import { entry } from '../../overlay/collections.js'
import { type Coordinate, keyOf } from '../../overlay/plane.js'
import { Alarm, second } from '../../overlay/runtime.js'
import { type Context, serials } from './context.js'
import type { Audience } from './fan-out/audience.js'
import { type Noted, pageBytes, type Summary, weightOf } from './messages.js'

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

export interface HeadsSource {
  /** For a rendezvous node, which passes on what it has heard. */
  readonly isExpanded?: true
  audienceOf(topic: string): Audience
  summaryOf(topic: string): Summary | undefined
}

/** Sends gateways the summaries of the topics that have changed, until they have noted them. */
export class HeadsSender {
  readonly #feeds = new Map<number, Feed>()
  readonly #nextSerial: () => number
  readonly #flush: Alarm

  constructor(
    private readonly context: Context,
    private readonly source: HeadsSource,
  ) {
    this.#nextSerial = serials(context)
    this.#flush = new Alarm(context.clock, () => {
      for (const feed of this.#feeds.values()) this.#send(feed)
      if (this.#feeds.size > 0) this.#flush.within(headsDelayMs)
    })
  }

  /** By default, for all gateways that want the topic. */
  changed(topic: string, gateways = this.source.audienceOf(topic).gateways): void {
    for (const gateway of gateways) {
      entry(this.#feeds, keyOf(gateway), () => ({ gateway, changed: new Set<string>() })).changed.add(topic)
      this.#flush.within(headsDelayMs)
    }
  }

  hurry(): void {
    if (this.#feeds.size > 0) this.#flush.within(0)
  }

  notedArrived({ serial }: Noted, gateway: Coordinate): void {
    const feed = this.#feeds.get(keyOf(gateway))
    if (feed?.unanswered?.serial !== serial) return
    const { isFull } = feed.unanswered
    feed.unanswered = undefined
    if (isFull) this.#send(feed)
  }

  #send(feed: Feed): void {
    const { source } = this
    const { gateway, changed, unanswered } = feed
    const sentMs = this.context.clock.nowMs()
    if (unanswered !== undefined && sentMs - unanswered.sentMs < resendMs) return
    for (const { topic } of unanswered?.summaries ?? []) changed.add(topic)
    const summaries: Summary[] = []
    let room = pageBytes
    for (const topic of changed) {
      if (room <= 0) break
      changed.delete(topic)
      const summary = source.audienceOf(topic).has(gateway) ? source.summaryOf(topic) : undefined
      if (summary === undefined) continue
      summaries.push(summary)
      room -= weightOf(summary)
    }
    if (summaries.length === 0) return void this.#feeds.delete(keyOf(gateway))
    const serial = this.#nextSerial()
    feed.unanswered = { serial, summaries, sentMs, isFull: room <= 0 }
    this.context.overlay.sendToNode(gateway, { type: 'heads', serial, summaries, isExpanded: source.isExpanded })
  }
}
