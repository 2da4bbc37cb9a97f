import type { Context } from './context.js'
import { unnoticedSleepMs } from './mesh-clock.js'
import { clockDrift, type SubscribedFilter } from './subscribed-filter.js'
import { isWildcard, matches } from './topics.js'

interface Route {
  readonly filter: SubscribedFilter
  /** For one that leads down the namespace: the name that the filter matches, and since when the topic has reached it. */
  readonly link?: { readonly name: string; readonly sinceMs: number }
}

/** No survey has listed the old runs behind a new link, and a resumed filter has a wider margin of its own. */
const getsGrace = ({ filter, link }: Route): boolean => !link && !filter.isResumed

/** The ways by which one topic reaches one subscription: each a filter that matches the topic, or a name below it. */
export class Routes {
  #all: Route[] = []

  /** `mayRead` is asked only about names of the namespace. */
  constructor(
    private readonly context: Context,
    private readonly topic: string,
    private readonly mayRead: (name: string) => boolean,
  ) {}

  get isEmpty(): boolean {
    return this.#all.length === 0
  }

  /** The name that messages are delivered under, if no filter matches their own. */
  get reaches(): string | undefined {
    return this.#all.every(({ link }) => link) ? this.#all[0]?.link?.name : undefined
  }

  get hasStarted(): boolean {
    return this.#all.some(({ filter }) => filter.hasStarted)
  }

  /** Whether the subscriber has been promised the topic's messages. */
  get isBinding(): boolean {
    return this.hasStarted || this.isResumed
  }

  get isResumed(): boolean {
    return this.#all.some(({ filter }) => filter.isResumed)
  }

  get wantsValues(): boolean {
    return this.valuesSerial > 0
  }

  /** Of the gateway's watermarks: when the first of its filters was added, */
  get firstSerial(): number {
    return this.#all.reduce((first, { filter }) => Math.min(first, filter.serial), Infinity)
  }

  /** when values were last asked for, */
  get valuesSerial(): number {
    return this.#all.reduce((last, { filter }) => Math.max(last, filter.valuesSerial), 0)
  }

  /** and the later of the two. */
  get lastSerial(): number {
    return Math.max(this.firstSerial, this.valuesSerial)
  }

  /** Whether the first survey has ended. It has listed the topic's old runs, and a later one would list new ones too. */
  get isListed(): boolean {
    return this.#all.some((route) => getsGrace(route) && route.filter.wasSurveyed)
  }

  /** It holds from the start, since the survey may be slow or stay incomplete. */
  get graceMs(): number {
    return this.#all.some((route) => getsGrace(route) && route.filter.hasStarted) ? unnoticedSleepMs : 0
  }

  /** Whether the grace would let in a run of this age, unless the survey under way lists it. */
  needsListing(ageMs: number): boolean {
    if (this.isListed) return false
    return this.#all.some(({ filter }) => !filter.isResumed && ageMs <= filter.maxAgeMs + unnoticedSleepMs)
  }

  /** Whether none of its filters wants every message. */
  isLatestOnly(byDefault: boolean): boolean {
    return this.isEmpty ? byDefault : this.#all.every(({ filter }) => filter.latestOnly ?? byDefault)
  }

  /** Older runs are not for this subscription. A link that is younger than its filter brings no history with it. */
  maxAgeMs(isLive: boolean): number {
    return this.#all.reduce((most, { filter, link }) => {
      const linkAgeMs = link ? Math.max(0, this.context.meshClock.nowMs - link.sinceMs) * clockDrift : Infinity
      return Math.max(most, linkAgeMs < filter.maxAgeMs ? linkAgeMs : isLive ? filter.maxAgeMs : Infinity)
    }, 0)
  }

  /** The others are measured last, so that the time between the two readings of the clock cannot decide. */
  reachFurtherBackThan(others: Routes, isLive: boolean): boolean {
    return this.maxAgeMs(isLive) > others.maxAgeMs(isLive)
  }

  copy(): Routes {
    const copy = new Routes(this.context, this.topic, this.mayRead)
    copy.#all = [...this.#all]
    return copy
  }

  /** Returns whether the topic reaches the filter. */
  add(filter: SubscribedFilter): boolean {
    const route = this.#routeTo(filter)
    if (route !== undefined && !this.#all.some((each) => each.filter === filter)) this.#all.push(route)
    return route !== undefined
  }

  /** Returns whether it had the filter. */
  remove(filter: SubscribedFilter): boolean {
    const before = this.#all.length
    this.#all = this.#all.filter((route) => route.filter !== filter)
    return this.#all.length < before
  }

  /** Finds them all anew. */
  renew(filters: Iterable<SubscribedFilter>): this {
    this.#all = []
    for (const filter of filters) {
      const route = this.#routeTo(filter)
      if (route !== undefined) this.#all.push(route)
    }
    return this
  }

  #routeTo(filter: SubscribedFilter): Route | undefined {
    const { topic, mayRead } = this
    const { namespace, seals } = this.context
    const { text } = filter
    const below = namespace.below(topic)
    const direct = matches(text, topic) ? { filter } : undefined
    if (below.size === 0 || (direct && mayRead(topic))) return direct
    if (!namespace.sourcesOf(text).has(topic)) return direct
    // Any gateway could have made a plain message, so none may come under a sealed name.
    const fits = (name: string): boolean => mayRead(name) && (seals.isSealed(topic) || !seals.isSealed(name))
    for (const name of isWildcard(text) ? below.keys() : [text]) {
      const sinceMs = below.get(name)
      if (sinceMs !== undefined && matches(text, name) && fits(name)) return { filter, link: { name, sinceMs } }
    }
    return direct
  }
}
