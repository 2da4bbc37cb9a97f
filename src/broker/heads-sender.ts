import { entry } from '../../overlay/collections.js'
import { type Coordinate, keyOf } from '../../overlay/plane.js'
import { Alarm, second } from '../../overlay/runtime.js'
import { type Context, serials } from './context.js'
import type { Audience } from './fan-out/audience.js'
import type { Recipient } from './fan-out/tree.js'
import { type Noted, pageBytes, type Summary, weightOf } from './messages.js'

/** How long after a change its summary follows. It is the delay of a lost last push. */
const headsDelayMs = 400
/** A gateway that leaves them unanswered is probed after as long as it has been silent, within these bounds. */
const probeMs = { least: second, most: 8 * second }
/** A gateway that has left them unanswered for this long is gone or swamped. It gets no pushes until it answers promptly again. */
const silenceMs = 5 * second
const promptMs = 2 * second

/** What one gateway has yet to hear. */
interface Feed {
  readonly gateway: Coordinate
  readonly changed: Set<string>
  unanswered?: Unanswered | undefined
}

interface Unanswered {
  readonly serial: number
  readonly topics: readonly string[]
  readonly sentMs: number
  readonly hasMore: boolean
  /** Empty heads that have followed it. They travel the same way, so if they are answered first, it was lost. */
  probe?: { readonly serial: number; readonly sentMs: number }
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
  readonly #silent = new Set<number>()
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

  /** The others catch up by summaries and pulls, once they answer again. */
  withoutSilent(recipients: readonly Recipient[]): readonly Recipient[] {
    return this.#silent.size === 0 ? recipients : recipients.filter(({ at }) => !this.#silent.has(keyOf(at)))
  }

  /** The view has changed, so a silent gateway may be back in reach. */
  retry(): void {
    for (const feed of this.#feeds.values()) this.#takeBack(feed)
    this.#silent.clear()
    this.hurry()
  }

  hurry(): void {
    if (this.#feeds.size > 0) this.#flush.within(0)
  }

  notedArrived({ serial }: Noted, gateway: Coordinate): void {
    const feed = this.#feeds.get(keyOf(gateway))
    if (feed?.unanswered === undefined) return
    const { unanswered } = feed
    if (serial === unanswered.probe?.serial) this.#takeBack(feed)
    else if (serial === unanswered.serial) feed.unanswered = undefined
    else return
    if (this.context.clock.nowMs() - unanswered.sentMs < promptMs) this.#silent.delete(keyOf(gateway))
    if (unanswered.hasMore || serial !== unanswered.serial) this.#send(feed)
  }

  #takeBack(feed: Feed): void {
    for (const topic of feed.unanswered?.topics ?? []) feed.changed.add(topic)
    feed.unanswered = undefined
  }

  #send(feed: Feed): void {
    if (feed.unanswered !== undefined) return this.#probeIfDue(feed, feed.unanswered)
    const summaries = this.#nextPage(feed)
    if (summaries.length === 0) return this.#end(feed)
    const [serial, topics] = [this.#nextSerial(), summaries.map(({ topic }) => topic)]
    feed.unanswered = { serial, topics, sentMs: this.context.clock.nowMs(), hasMore: feed.changed.size > 0 }
    this.#transmit(feed, serial, summaries)
  }

  #probeIfDue(feed: Feed, unanswered: Unanswered): void {
    const nowMs = this.context.clock.nowMs()
    const { sentMs } = unanswered.probe ?? unanswered
    if (nowMs - unanswered.sentMs > silenceMs) this.#silent.add(keyOf(feed.gateway))
    if (nowMs - sentMs < Math.min(probeMs.most, Math.max(probeMs.least, sentMs - unanswered.sentMs))) return
    const isWanted = (topic: string): boolean => this.source.audienceOf(topic).has(feed.gateway)
    if (!unanswered.topics.some(isWanted)) {
      feed.unanswered = undefined
      return this.#send(feed)
    }
    const serial = unanswered.probe?.serial ?? this.#nextSerial()
    unanswered.probe = { serial, sentMs: nowMs }
    this.#transmit(feed, serial, [])
  }

  #transmit({ gateway }: Feed, serial: number, summaries: readonly Summary[]): void {
    this.context.overlay.sendToNode(gateway, { type: 'heads', serial, summaries, isExpanded: this.source.isExpanded })
  }

  #end({ gateway }: Feed): void {
    this.#feeds.delete(keyOf(gateway))
    this.#silent.delete(keyOf(gateway))
  }

  #nextPage({ gateway, changed }: Feed): Summary[] {
    const summaries: Summary[] = []
    let room = pageBytes
    for (const topic of changed) {
      if (room <= 0) break
      changed.delete(topic)
      const summary = this.source.audienceOf(topic).has(gateway) ? this.source.summaryOf(topic) : undefined
      if (summary === undefined) continue
      summaries.push(summary)
      room -= weightOf(summary)
    }
    return summaries
  }
}
