import { entry, pages } from '../../overlay/collections.js'
import type { Member } from '../../overlay/member.js'
import { type Coordinate, keyOf, sameCoordinate } from '../../overlay/plane.js'
import type { Context } from './context.js'
import type { Directory } from './delegation/directory.js'
import { type Addressee, Audience } from './fan-out/audience.js'
import { FilterIndex } from './filter-index.js'
import { type Interest, pageBytes } from './messages.js'
import { isWildcard } from './topics.js'

/** Further interests are refused, with an error in the log, until others lapse. */
const maxInterests = 1_048_576
/** A full cache of audiences is emptied. */
const maxCached = 65_536

interface Lease {
  readonly interest: Interest
  readonly lapsesMs: number
}

/**
 * Which gateways want which topics. An interest in one topic is kept by that topic's two closest nodes. Names are
 * hashed, so a wildcard could match a topic anywhere, and is kept by every node.
 */
export class InterestTable {
  /** Called when a gateway's interest in a filter is new to this node, or has a new reader of history. */
  gained: (interest: Interest) => void = () => undefined
  /** Rises when an interest comes or goes. */
  revision = 0

  /** A withdrawn interest stays until it lapses, so that an older copy cannot bring it back. */
  readonly #leases = new Map<string, Lease>()
  readonly #index = new FilterIndex<Lease>()
  /** As of this sum of revisions. */
  #cached = { revision: -1, audiences: new Map<string, Audience>() }

  constructor(
    private readonly context: Context,
    private readonly directory: Directory,
  ) {}

  audienceOf(topic: string): Audience {
    const revision = this.revision + this.context.namespace.revision
    if (this.#cached.revision !== revision || this.#cached.audiences.size >= maxCached)
      this.#cached = { revision, audiences: new Map() }
    return entry(this.#cached.audiences, topic, () => audienceOf(this.#served(topic)))
  }

  subscribersByGateway(topic: string): Map<number, number> {
    const counts = new Map<number, number>()
    for (const { gateway, subscribers = 0 } of new Set(this.#served(topic)))
      counts.set(keyOf(gateway), (counts.get(keyOf(gateway)) ?? 0) + subscribers)
    return counts
  }

  /** The gateways whose own clients have asked for this very name. */
  subscribersOf(name: string): readonly Addressee[] {
    return audienceOf(this.#matching(name).filter(({ filter, forNamesBelow }) => filter === name && !forNamesBelow)).all
  }

  /** Returns the new lease, unless this version or a later one was known. */
  learn(interest: Interest): Lease | undefined {
    this.directory.learn(interest.filter, interest.delegation)
    const name = `${interest.boot} ${interest.filter}`
    const known = this.#leases.get(name)
    if (known !== undefined && known.interest.version >= interest.version) return undefined
    if (known === undefined && this.#leases.size >= maxInterests) {
      this.context.log.error({ filter: interest.filter, maxInterests }, 'cannot serve a subscription: too many filters')
      return undefined
    }
    const lease = { interest, lapsesMs: this.context.clock.nowMs() + interest.remainingMs }
    this.#leases.set(name, lease)
    if (known !== undefined) this.#index.delete(interest.filter, known)
    if (interest.withdrawn !== known?.interest.withdrawn) this.revision++
    if (interest.withdrawn) return lease
    this.#index.add(interest.filter, lease)
    if (known === undefined || known.interest.withdrawn || known.interest.recall < interest.recall)
      this.gained(interest)
    return lease
  }

  interestsArrived(interests: readonly Interest[], from: Coordinate): void {
    const news = interests.flatMap((interest) => this.learn(interest) ?? [])
    const others = this.context.overlay.neighbours.filter(({ at }) => !sameCoordinate(at, from))
    this.#spread(news, others)
  }

  viewChanged(arrived: readonly Member[]): void {
    this.#spread(this.#leases.values(), arrived)
  }

  topicMoved(topic: string): void {
    this.#spread(this.#index.match(topic), [])
  }

  tick(): void {
    const nowMs = this.context.clock.nowMs()
    for (const [name, lease] of this.#leases) {
      if (lease.lapsesMs > nowMs) continue
      this.revision++
      this.#leases.delete(name)
      this.#index.delete(lease.interest.filter, lease)
    }
  }

  /** Every node has the wildcards, so a topic's primary also serves those that match a name below it. */
  #served(topic: string): Interest[] {
    const below = [...this.context.namespace.below(topic).keys()].flatMap((name) => this.#matching(name))
    return [...this.#matching(topic), ...below.filter(({ filter }) => isWildcard(filter))]
  }

  #matching(topic: string): Interest[] {
    return this.#index.match(topic).map(({ interest }) => interest)
  }

  /** Wildcards go to `neighbours`. The others go to their topics' primaries, and from there to the next closest node. */
  #spread(leases: Iterable<Lease>, neighbours: readonly Member[]): void {
    const { overlay, placement, clock } = this.context
    const forKeepers = new Map<Member, Interest[]>()
    const forPrimaries = new Map<number, { readonly at: Coordinate; readonly parcel: Interest[] }>()
    for (const { interest, lapsesMs } of leases) {
      const place = isWildcard(interest.filter) ? undefined : placement.of(interest.filter)
      const copy = { ...interest, remainingMs: lapsesMs - clock.nowMs(), delegation: place?.delegation }
      if (place?.isPrimary === false) {
        entry(forPrimaries, keyOf(place.at), () => ({ at: place.at, parcel: [] })).parcel.push(copy)
      } else for (const keeper of place?.nodes.slice(1, 2) ?? neighbours) entry(forKeepers, keeper, () => []).push(copy)
    }
    for (const { at, parcel } of forPrimaries.values()) {
      for (const interests of paged(parcel)) overlay.sendToOwner(at, { type: 'interests', interests })
    }
    for (const [{ at }, parcel] of forKeepers) {
      for (const interests of paged(parcel)) overlay.sendToNode(at, { type: 'interests', interests })
    }
  }
}

function audienceOf(interests: readonly Interest[]): Audience {
  return interests.length === 0
    ? Audience.nobody
    : new Audience(interests.map(({ gateway, cluster, address }) => ({ at: gateway, cluster, address })))
}

function paged(interests: readonly Interest[]): Interest[][] {
  return pages(interests, pageBytes, ({ filter }) => filter.length + 110)
}
