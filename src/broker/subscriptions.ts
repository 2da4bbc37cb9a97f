import { entry } from '../../overlay/collections.js'
import { LimitError } from '../../overlay/errors.js'
import type { Coordinate } from '../../overlay/plane.js'
import { Alarm } from '../../overlay/runtime.js'
import type { SurveyEvents } from '../../overlay/surveys.js'
import { type Context, isSound } from './context.js'
import type { Directory } from './delegation/directory.js'
import { followTrail } from './delegation/trail.js'
import { FilterIndex } from './filter-index.js'
import type { Following, HistoryWindow, Reader, Sink } from './gateway.js'
import { LastMessages, type Window } from './history/last-messages.js'
import { checkWindow } from './history/window.js'
import { announce, interestOf, renewalMsOf } from './interests.js'
import type { BrokerMessage, Cached, Heads, Interest, Push } from './messages.js'
import type { Progress } from './progress.js'
import type { Puller } from './puller.js'
import type { Origin } from './run.js'
import { askStores } from './stores/ask-stores.js'
import { Subscription } from './subscription.js'
import { checkFollowable, isWildcard } from './topics.js'

const maxSubscriptions = 262_144
/** Subscriptions to a filter that is being surveyed share the next survey, but wait for it no longer than this. */
const surveyQueueMs = 500

/** The subscriptions that share a filter, and so one interest. */
interface Group {
  readonly filter: string
  readonly members: Set<Subscription>
  readonly awaitingSurvey: Set<Subscription>
  readonly nextSurvey: Alarm
  surveysUnderWay: number
  renewedMs: number
  recall: number
}

/** This node as a gateway for subscribers. It keeps their interests alive in the mesh, and hands them what comes. */
export class Subscriptions {
  readonly #groups = new Map<string, Group>()
  readonly #index = new FilterIndex<Subscription>()
  /** For topics of the namespace. It is emptied when a filter or a link changes. */
  readonly #reached = new Map<string, Set<Subscription>>()
  #revision = 0
  #count = 0
  #version = 0

  constructor(
    private readonly context: Context,
    private readonly puller: Puller,
    private readonly directory: Directory,
    private readonly boot: Origin,
  ) {}

  subscribe(filter: string, window: HistoryWindow, sink: Sink): Reader {
    const subscription = this.follow(window, sink)
    subscription.add(filter, { withValues: window.retained ?? false, started: () => sink.started() })
    return subscription
  }

  follow(window: HistoryWindow, sink: Omit<Sink, 'started'>, progress?: Progress): Following {
    checkWindow(window)
    const { last } = window
    if (last === undefined) return this.#open(window, sink, progress)
    return new LastMessages((...terms) => this.#open(...terms), { ...window, last }, sink)
  }

  #open(window: Window, sink: Omit<Sink, 'started'>, progress?: Progress): Following {
    const subscription: Subscription = new Subscription(this.context, window, sink, progress, {
      puller: this.puller,
      added: (filter, recall) => this.#add(filter, subscription, recall),
      removed: (filter) => this.#remove(filter, subscription),
      survey: (filter) => {
        const group = this.#groups.get(filter)
        group?.awaitingSurvey.add(subscription)
        group?.nextSurvey.within(group.surveysUnderWay === 0 ? 0 : surveyQueueMs)
      },
    })
    return subscription
  }

  pushArrived({ copy }: Push): void {
    if (!isSound(copy.run, this.context)) return
    for (const subscription of this.#matching(copy.run.topic)) subscription.pushArrived(copy)
  }

  headsArrived({ serial, summaries }: Heads, primary: Coordinate): void {
    for (const summary of summaries) {
      this.directory.learn(summary.topic, summary.delegation)
      for (const subscription of this.#matching(summary.topic)) subscription.headsArrived(summary)
    }
    this.context.overlay.sendToNode(primary, { type: 'noted', serial })
  }

  cachedArrived({ summaries }: Cached, holder: Coordinate): void {
    for (const summary of summaries) {
      for (const subscription of this.#matching(summary.topic)) subscription.headsArrived(summary, holder)
    }
  }

  /** With the names above them. */
  filters(): Iterable<string> {
    const filters = [...this.#groups.keys()]
    return new Set([...filters, ...filters.flatMap((filter) => [...this.context.namespace.sourcesOf(filter)])])
  }

  /**
   * This node may now be on an island, whose nodes have never heard of its interests. Wildcards are known everywhere,
   * except at a node without a cell, which needs its own once it is alone.
   */
  viewChanged(): void {
    const { hasCell } = this.context.overlay
    for (const group of this.#groups.values()) if (!hasCell || !isWildcard(group.filter)) group.renewedMs = -Infinity
  }

  policyChanged(): void {
    const { namespace } = this.context
    const groups = [...this.#groups.values()]
    for (const subscription of new Set(groups.flatMap(({ members }) => [...members]))) subscription.policyChanged()
    if (namespace.revision === this.#revision) return
    this.#revision = namespace.revision
    this.#reached.clear()
    // The heads of a topic that reaches a filter now may have come before its link did.
    for (const group of groups.filter(({ filter }) => namespace.sourcesOf(filter).size > 0)) {
      group.recall = ++this.#version
      group.renewedMs = -Infinity
    }
  }

  tick(): void {
    const nowMs = this.context.clock.nowMs()
    for (const group of this.#groups.values()) {
      if (nowMs - group.renewedMs >= renewalMsOf(group.filter, this.#groups.size)) this.#announce(group)
      for (const subscription of group.members) subscription.tick()
    }
  }

  #newGroup(filter: string): Group {
    const group: Group = {
      filter,
      members: new Set(),
      awaitingSurvey: new Set(),
      nextSurvey: new Alarm(this.context.clock, () => this.#survey(group)),
      surveysUnderWay: 0,
      recall: 0,
      renewedMs: this.context.clock.nowMs(),
    }
    return group
  }

  #matching(topic: string): Iterable<Subscription> {
    const { namespace } = this.context
    if (namespace.has(topic)) {
      return entry(
        this.#reached,
        topic,
        () => new Set([topic, ...namespace.below(topic).keys()].flatMap((name) => this.#index.match(name))),
      )
    }
    const found = this.#index.match(topic)
    return found.length > 1 ? new Set(found) : found
  }

  #add(filter: string, subscription: Subscription, recall: boolean): void {
    checkFollowable(filter)
    if (this.#count >= maxSubscriptions) {
      throw new LimitError(`This gateway has its limit of ${maxSubscriptions} subscriptions. Use another one.`)
    }
    const group = entry(this.#groups, filter, () => this.#newGroup(filter))
    group.members.add(subscription)
    this.#index.add(filter, subscription)
    this.#reached.clear()
    this.#count++
    if (recall) group.recall = ++this.#version
  }

  #remove(filter: string, subscription: Subscription): void {
    const group = this.#groups.get(filter)
    if (group === undefined) return
    group.members.delete(subscription)
    group.awaitingSurvey.delete(subscription)
    this.#index.delete(group.filter, subscription)
    this.#reached.clear()
    this.#count--
    if (group.members.size > 0) return
    this.#groups.delete(group.filter)
    this.#announce(group)
  }

  #survey(group: Group): void {
    const askers = Array.from(group.awaitingSurvey, (subscription) => ({
      subscription,
      isLast: subscription.isClosing,
    }))
    if (askers.length === 0) return
    group.awaitingSurvey.clear()
    group.surveysUnderWay++
    const { filter } = group
    const forHistory = askers.some(({ subscription }) => subscription.looksBack)
    const question = (): BrokerMessage => ({ type: 'subscribe', interest: this.#renew(group), forHistory })
    const events: SurveyEvents<BrokerMessage> = {
      answered: (answer) => {
        if (answer.type !== 'holdings') return
        for (const { topic, delegation } of answer.summaries) this.directory.learn(topic, delegation)
        for (const { subscription } of askers) subscription.holdingsArrived(answer)
      },
      ended: (complete) => {
        group.surveysUnderWay--
        if (!complete) group.renewedMs = -Infinity
        for (const { subscription, isLast } of askers) subscription.surveyed(filter, complete, isLast)
        if (group.awaitingSurvey.size > 0) group.nextSurvey.within(0)
      },
    }
    // The topics above a name may be anywhere, like those that a wildcard matches.
    if (isWildcard(filter) || this.context.namespace.sourcesOf(filter).size > 0)
      this.context.overlay.ask('mesh', question(), events)
    else {
      const afterReplicas = (complete: boolean): void =>
        complete && forHistory ? askStores(this.context, filter, question, events) : events.ended(complete)
      followTrail(this.context, this.directory, { topic: filter, hops: 1 }, question, {
        ...events,
        ended: afterReplicas,
      })
    }
  }

  #announce(group: Group): void {
    announce(this.context, this.#renew(group))
  }

  #renew(group: Group): Interest {
    const { filter, recall, members } = group
    group.renewedMs = this.context.clock.nowMs()
    const wish = { filter, boot: this.boot, version: ++this.#version, recall, withdrawn: members.size === 0 }
    return interestOf(this.context, { ...wish, subscribers: members.size })
  }
}
