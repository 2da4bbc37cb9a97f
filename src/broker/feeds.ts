import { paging } from '../../overlay/collections.js'
import type { Topic } from './catalogue.js'
import type { Context } from './context.js'
import { isSameAtPartner } from './digests.js'
import type { Audience } from './fan-out/audience.js'
import { PushRates } from './fan-out/rates.js'
import { type Twig, twigsOf } from './fan-out/twigs.js'
import { HeadsSender } from './heads-sender.js'
import type { InterestTable } from './interest-table.js'
import { type Holdings, type Interest, pageBytes, type Subscribe, type Summary, weightOf } from './messages.js'
import type { Multicast } from './multicast/multicast.js'
import { bytesOf, type Copy } from './run.js'
import type { Shelf } from './shelf.js'
import { inSlices, visiting } from './slices.js'
import { isWildcard, matches } from './topics.js'

/**
 * This node as the primary that gateways subscribe to. A run is pushed once, with no acknowledgement. Summaries of the
 * changed topics follow until the gateway has noted them, and it pulls whatever they show that it lacks.
 */
export class Feeds {
  readonly heads: HeadsSender
  readonly rates: PushRates
  multicast: Multicast | undefined
  /** The topics that this node was the primary of when it last looked. */
  readonly #led = new WeakSet<Topic>()
  #linksRevision = 0

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
    private readonly interests: InterestTable,
    private readonly pushed: (copy: Copy) => void,
  ) {
    this.rates = new PushRates(context.clock)
    this.heads = new HeadsSender(context, {
      audienceOf: (topic) => interests.audienceOf(topic),
      summaryOf: (topic) => this.#summaryOf(topic),
    })
  }

  audienceOf(topic: string): Audience {
    return this.interests.audienceOf(topic)
  }

  push(copy: Copy): void {
    const audience = this.audienceOf(copy.run.topic)
    if (audience.all.length > 0) {
      this.rates.count(copy.run.topic, bytesOf(copy.run))
      const recipients = this.multicast?.push(copy, audience) ?? audience.all
      this.context.fanOut.send(this.heads.withoutSilent(recipients), { type: 'push', copy })
    }
    this.pushed(copy)
  }

  twigsOf(topic: string): Twig[] {
    const [{ all }, subscribers] = [this.audienceOf(topic), this.interests.subscribersByGateway(topic)]
    return twigsOf(this.context.fanOut, all, subscribers, (each) => this.multicast?.serves(topic, each) ?? false)
  }

  /** Other holders answer too, since a new primary may not have its copy yet. */
  *answer({ interest, forHistory }: Subscribe): Generator<Holdings> {
    this.interests.learn(interest, true)
    const { overlay, stock } = this.context
    const holder = overlay.self.at
    let isEmpty = true
    for (const summaries of paging(this.#summariesFor(interest.filter, forHistory), pageBytes, weightOf)) {
      const isStore = stock.keeps(interest.filter) || summaries.some(({ topic }) => stock.keeps(topic))
      isEmpty = false
      yield { type: 'holdings', summaries, holder, isStore }
    }
    // A store answers even with nothing, so that it is not taken for gone.
    if (isEmpty && stock.keeps(interest.filter)) yield { type: 'holdings', summaries: [], holder, isStore: true }
  }

  topicGrew(name: string): void {
    const topic = this.shelf.topics.get(name)
    if (topic !== undefined && this.context.placement.of(name).isPrimary) this.#announce(topic)
  }

  /** The interest may have been on its way, or across a partition, while messages were published. */
  interestGained({ filter, gateway }: Interest): void {
    const { clock, placement } = this.context
    const tell = ({ name }: Topic): void => {
      if (placement.of(name).isPrimary) this.heads.changed(name, [gateway])
    }
    inSlices(clock, visiting(this.#reaching(filter), tell))
  }

  /** So may a link, by which a wildcard wants a topic. */
  policyChanged(): void {
    const { namespace } = this.context
    this.multicast?.policyChanged()
    if (namespace.revision === this.#linksRevision) return
    this.#linksRevision = namespace.revision
    for (const name of namespace.graph.names) this.topicGrew(name)
  }

  /** The last pushes of a primary that has failed may have gone down with it. */
  review(topic: Topic): void {
    if (topic.tracks.size === 0 || !this.context.placement.of(topic.name).isPrimary) this.#led.delete(topic)
    else if (!this.#led.has(topic)) this.#announce(topic)
  }

  #announce(topic: Topic): void {
    this.#led.add(topic)
    this.heads.changed(topic.name)
  }

  /** A reader that was away while a whole track expired can learn of it only from its floor. */
  #summaryOf(topic: string): Summary {
    return this.shelf.wholeSummaryOf(topic, 2 * this.context.settings.retentionMs)
  }

  *#summariesFor(filter: string, forHistory = false): Generator<Summary> {
    const isBulk = isWildcard(filter) && !forHistory
    for (const topic of this.#reaching(filter)) {
      const { name } = topic
      if (isBulk && isSameAtPartner(topic) && !this.context.placement.of(name).isPrimary) continue
      // A reader of history is told of all that is known to have expired.
      const summary = forHistory ? this.shelf.wholeSummaryOf(name, Infinity) : this.#summaryOf(name)
      if (summary.tracks.length > 0) yield summary
    }
  }

  /** The topics that the filter matches, or a name below them. */
  *#reaching(filter: string): Generator<Topic> {
    const { topics } = this.shelf
    const sources = this.context.namespace.sourcesOf(filter)
    const candidates = isWildcard(filter)
      ? topics.values()
      : [...new Set([filter, ...sources])].flatMap((name) => topics.get(name) ?? [])
    for (const topic of candidates)
      if (topic.tracks.size > 0 && (sources.has(topic.name) || matches(filter, topic.name))) yield topic
  }
}
