import { Alarm, second } from '../../overlay/runtime.js'
import type { Context } from './context.js'
import { FilterIndex } from './filter-index.js'
import type { FollowedTopic } from './followed-topic.js'
import { FollowedTopics } from './followed-topics.js'
import type { Following, Sink, Start } from './gateway.js'
import type { Window } from './history/last-messages.js'
import type { News } from './news.js'
import type { Progress } from './progress.js'
import type { Puller } from './puller.js'
import { Routes } from './routes.js'
import type { Copy } from './run.js'
import { SubscribedFilter } from './subscribed-filter.js'
import { isWildcard, matches } from './topics.js'
import type { Watermark, Watermarks } from './watermarks.js'

const always = (): boolean => true

export interface SubscriptionPorts {
  readonly puller: Puller
  readonly watermarks: Watermarks
  /** Throws if the filter cannot be served. With `recall`, the subscription wants to hear of quiet topics too. */
  added(subscription: Subscription, filter: string, recall: boolean): void
  removed(subscription: Subscription, filter: string): void
  /** Has the matching topics' holders asked what they hold. It ends in `surveyed`. */
  survey(subscription: Subscription, filter: string): void
  share(subscription: Subscription, topic: string, copies: readonly Copy[]): void
}

/**
 * One client's subscription to some filters.
 *
 * A live one begins in each track with the first run that is younger than itself, even if that was published while its
 * survey was under way. Ages are never too high, so that rule errs towards delivering.
 */
export class Subscription implements Following {
  readonly #filters = new Map<string, SubscribedFilter>()
  #wildcards: FilterIndex<SubscribedFilter> | undefined
  readonly #topics: FollowedTopics
  /** The serials with which a filter was last added: one that needs a position in every topic, and one that wants values. */
  #positionsSerial = 0
  #valuesSerial = 0
  #isResumed = false
  /** How many filters have yet to hear which values there are. */
  #unsurveyedForValues = 0
  readonly #endOfWindow: Alarm | undefined

  constructor(
    private readonly context: Context,
    private readonly window: Window,
    private readonly sink: Omit<Sink, 'started'>,
    private readonly progress: Progress | undefined,
    private readonly ports: SubscriptionPorts,
  ) {
    this.#topics = new FollowedTopics(context, window, sink, progress, {
      puller: ports.puller,
      watermarks: ports.watermarks,
      routesOf: (topic) => this.#routesOf(topic),
      share: (topic, copies) => ports.share(this, topic, copies),
      done: () => {
        this.close()
        sink.ended()
      },
    })
    if (window.untilMs === undefined) return
    this.#endOfWindow = new Alarm(context.clock, () => this.#closeIfOver())
    this.#closeIfOver()
  }

  /** Whether a survey that begins now is the last one. */
  get isClosing(): boolean {
    return this.#topics.phase === 'closing'
  }

  /** Whether it may want what only a store still has. */
  get looksBack(): boolean {
    return this.window.fromMs !== undefined || this.#isResumed
  }

  get owesValues(): boolean {
    return this.#unsurveyedForValues > 0 || this.#topics.owesValues
  }

  add(text: string, start: Start): void {
    const serial = this.ports.watermarks.nextSerial()
    const filter = this.#filters.get(text) ?? this.#newFilter(text, start, serial)
    for (const followed of this.#candidatesFor(text)) {
      const wasCutOff = followed.routes.isEmpty
      if (!followed.routes.add(filter)) continue
      if (wasCutOff) followed.reader.restart()
      if (start.withValues) followed.reader.wantValue()
    }
    if (start.withValues) this.#valuesSerial = serial
    this.#countingValues(filter, () => filter.await(start, serial))
    this.ports.survey(this, text)
  }

  remove(text: string): void {
    const filter = this.#filters.get(text)
    if (filter === undefined) return
    for (const followed of this.#candidatesFor(text)) {
      if (followed.routes.remove(filter) && followed.routes.isEmpty) this.#topics.drop(followed)
    }
    this.#countingValues(filter, () => filter.close())
    this.#filters.delete(text)
    this.#wildcards?.delete(text, filter)
    this.ports.removed(this, text)
    if (this.#topics.phase === 'closed') return
    this.#topics.dropParked(isWildcard(text) ? undefined : [text])
    this.progress?.forget((topic) => this.#reaches(text, topic) && !this.follows(topic))
  }

  follows(topic: string): boolean {
    return !(this.#topics.get(topic)?.routes ?? this.#routesOf(topic)).isEmpty
  }

  setLatestOnly(text: string, latestOnly: boolean): void {
    const filter = this.#filters.get(text)
    if (filter === undefined || (filter.latestOnly ?? this.window.latestOnly ?? false) === latestOnly) return
    filter.latestOnly = latestOnly
    this.#topics.wake()
  }

  isBehindIn(text: string): boolean {
    const filter = this.#filters.get(text)
    if (filter === undefined) return false
    return (filter.isResumed && !filter.wasSurveyed) || this.#topics.isBehindIn((topic) => this.#reaches(text, topic))
  }

  /** Whether it may need something of a topic that has had no news since it began, unlike those that stand at its watermark. */
  hasYetToMeet({ serial, value }: Watermark): boolean {
    return serial < this.#positionsSerial || (value !== undefined && serial < this.#valuesSerial)
  }

  /** `from` is the topic's watermark before the news, unless that is where the subscription may go on standing. */
  arrived(topic: string, news: News, from: Watermark | undefined): void {
    if (this.#topics.arrived(topic, news, from)) this.endUnlessRoom()
    // It goes before any publisher is refused.
    if (this.context.memory.isShort && this.#topics.isStalled) this.#endForMemory()
  }

  /** It has just cost more memory. */
  endUnlessRoom(): void {
    if (!this.context.memory.hasRoomFor('positions') && this.#topics.phase !== 'closed') this.#endForMemory()
  }

  surveyed(text: string, complete: boolean, wasLast: boolean): void {
    const filter = this.#filters.get(text)
    if (filter === undefined) return
    if (complete && wasLast) this.#topics.phase = 'complete'
    if (!complete && (wasLast || !this.#topics.knowsHistory)) this.ports.survey(this, text)
    this.#countingValues(filter, () => (filter.isSurveyed = true))
    filter.wasSurveyed = true
    filter.start()
    if (complete) this.#topics.learnedHistory()
  }

  policyChanged(): void {
    this.#topics.policyChanged((routes) => routes.renew(this.#filters.values()))
  }

  resume(): void {
    this.#topics.resume()
  }

  close(): void {
    this.#topics.close()
    this.#endOfWindow?.cancel()
    for (const text of this.#filters.keys()) this.remove(text)
  }

  #endForMemory(): void {
    const error = this.context.memory.refusal('positions')
    this.close()
    this.sink.failed(error)
  }

  #newFilter(text: string, start: Start, serial: number): SubscribedFilter {
    const { window, context } = this
    const isResumed = start.sinceMs !== undefined
    // A session may have roamed here from a gateway with the grant, and may go back there.
    if (!isResumed && !this.sink.takesSealed) context.seals.checkFilter(text, 'any')
    this.ports.added(this, text, isResumed || (window.fromMs !== undefined && window.untilMs !== 'now'))
    const filter = new SubscribedFilter(context, text, start, serial, this.#topics)
    this.#filters.set(text, filter)
    if (isWildcard(text)) (this.#wildcards ??= new FilterIndex()).add(text, filter)
    this.#isResumed ||= isResumed
    if (this.looksBack || this.progress !== undefined) this.#positionsSerial = serial
    return filter
  }

  #countingValues(filter: SubscribedFilter, change: () => void): void {
    this.#unsurveyedForValues -= Number(filter.awaitsValues)
    change()
    this.#unsurveyedForValues += Number(filter.awaitsValues)
  }

  /** It looks every second, since the wall clock may jump. */
  #closeIfOver(): void {
    const { untilMs = Infinity } = this.window
    if (untilMs !== 'now' && untilMs >= this.context.clock.wallMs()) return this.#endOfWindow?.within(second)
    this.#topics.phase = 'closing'
    for (const text of this.#filters.keys()) this.ports.survey(this, text)
  }

  #reaches(filter: string, topic: string): boolean {
    return matches(filter, topic) || this.context.namespace.sourcesOf(filter).has(topic)
  }

  #candidatesFor(filter: string): FollowedTopic[] {
    if (isWildcard(filter)) return [...this.#topics.all].filter(({ topic }) => this.#reaches(filter, topic))
    return [filter, ...this.context.namespace.sourcesOf(filter)].flatMap((topic) => this.#topics.get(topic) ?? [])
  }

  #routesOf(topic: string): Routes {
    const routes = new Routes(this.context, topic, this.sink.mayRead ?? always)
    if (this.#filters.size === 1 || this.context.namespace.has(topic)) return routes.renew(this.#filters.values())
    const [exact, wildcards = []] = [this.#filters.get(topic), this.#wildcards?.match(topic)]
    return routes.renew(exact ? [exact, ...wildcards] : wildcards)
  }
}
