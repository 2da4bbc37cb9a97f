import { entry, pages, paging } from '../../overlay/collections.js'
import type { Member } from '../../overlay/member.js'
import { type Coordinate, keyOf, sameCoordinate } from '../../overlay/plane.js'
import { second } from '../../overlay/runtime.js'
import type { Context } from './context.js'
import { Deadlines } from './deadlines.js'
import type { Directory } from './delegation/directory.js'
import { type Addressee, Audience } from './fan-out/audience.js'
import { FilterIndex } from './filter-index.js'
import { withdrawalOf } from './interests.js'
import { heapBytesOf } from './memory.js'
import { type Interest, pageBytes } from './messages.js'
import { inSlices } from './slices.js'
import { isWildcard } from './topics.js'

/** Of the heap, beside its filter. A wildcard has a branch for each of its levels too. */
const weights = { entry: 850, level: 450 }
/** A full cache of audiences is emptied. */
const maxCached = 4096
const leasesPerSlice = 256
const repeatMs = 20 * second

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
  gained: (interest: Interest, isAnswered: boolean) => void = () => undefined
  /** Whether this gateway still has a wildcard that others know of in its name. */
  isStillWanted: (interest: Interest) => boolean = () => true
  /** Rises when an interest comes or goes. */
  revision = 0

  /** A withdrawn interest stays until it lapses, so that an older copy cannot bring it back. */
  readonly #leases = new Map<string, Lease>()
  readonly #lapses = new Deadlines<string>()
  readonly #index = new FilterIndex<Lease>()
  /** As of this sum of revisions. */
  #cached = { revision: -1, audiences: new Map<string, Audience>(), byGateways: new Map<string, Audience>() }

  constructor(
    private readonly context: Context,
    private readonly directory: Directory,
  ) {}

  audienceOf(topic: string): Audience {
    const revision = this.revision + this.context.namespace.revision
    if (this.#cached.revision !== revision || this.#cached.audiences.size >= maxCached)
      this.#cached = { revision, audiences: new Map(), byGateways: new Map() }
    return entry(this.#cached.audiences, topic, () => {
      // Most of a fleet's topics are wanted by the same few gateways.
      const served = this.#served(topic)
      return entry(this.#cached.byGateways, served.map(({ boot }) => boot).join(), () => audienceOf(served))
    })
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

  /** Returns the new lease, unless this version or a later one was known. `isAnswered` says that it has come in a survey. */
  learn(interest: Interest, isAnswered = false): Lease | undefined {
    this.directory.learn(interest.filter, interest.delegation)
    const name = `${interest.boot} ${interest.filter}`
    const known = this.#leases.get(name)
    if (known !== undefined && known.interest.version >= interest.version) return undefined
    const { memory } = this.context
    if (known === undefined && !memory.hasRoomFor('interests')) {
      memory.warn('interests')
      return undefined
    }
    if (known === undefined) memory.charge('interests', heapBytesOf(interest.filter, weights))
    const lease = { interest, lapsesMs: this.context.clock.nowMs() + interest.remainingMs }
    this.#leases.set(name, lease)
    this.#lapses.set(name, lease.lapsesMs)
    if (known !== undefined) this.#index.delete(interest.filter, known)
    if (interest.withdrawn !== known?.interest.withdrawn) this.revision++
    if (interest.withdrawn) return lease
    this.#index.add(interest.filter, lease)
    if (known === undefined || known.interest.withdrawn || known.interest.recall < interest.recall)
      this.gained(interest, isAnswered)
    return lease
  }

  interestsArrived(interests: readonly Interest[], from: Coordinate): void {
    const { neighbours, self } = this.context.overlay
    const isOrphan = (interest: Interest): boolean =>
      sameCoordinate(interest.gateway, self.at) &&
      isWildcard(interest.filter) &&
      !interest.withdrawn &&
      !this.isStillWanted(interest)
    const news = interests.flatMap((interest) => (isOrphan(interest) ? [] : (this.learn(interest) ?? [])))
    this.#spread(
      news,
      neighbours.filter(({ at }) => !sameCoordinate(at, from)),
    )
    this.#spread(
      interests.filter(isOrphan).flatMap((orphan) => this.learn(withdrawalOf(orphan)) ?? []),
      neighbours,
    )
  }

  viewChanged(arrived: readonly Member[]): void {
    const { clock, overlay } = this.context
    inSlices(clock, this.#spreadAll(this.#leases.values(), arrived))
    if (arrived.length === 0) return
    // A wildcard's next renewal is too far off to make up for a packet that is lost now.
    clock.after(repeatMs, () => {
      const staying = overlay.neighbours.filter(({ id }) => arrived.some((member) => member.id === id))
      if (staying.length > 0) inSlices(clock, this.#spreadAll(this.#wildcards(), staying))
    })
  }

  topicMoved(topic: string): void {
    this.#spread(this.#index.match(topic), [])
  }

  tick(): void {
    const nowMs = this.context.clock.nowMs()
    for (const name of this.#lapses.takeDue(nowMs)) {
      const lease = this.#leases.get(name)
      if (lease === undefined) continue
      this.context.memory.charge('interests', -heapBytesOf(lease.interest.filter, weights))
      this.revision++
      this.#leases.delete(name)
      this.#index.delete(lease.interest.filter, lease)
    }
  }

  *#wildcards(): Generator<Lease> {
    for (const lease of this.#leases.values()) if (isWildcard(lease.interest.filter)) yield lease
  }

  *#spreadAll(all: Iterable<Lease>, arrived: readonly Member[]): Generator<void> {
    for (const leases of paging(all, leasesPerSlice)) {
      this.#spread(leases, arrived)
      yield
    }
  }

  /** Every node has the wildcards, so a topic's primary also serves those that match a name below it. */
  #served(topic: string): Interest[] {
    if (!this.context.namespace.has(topic)) return this.#matching(topic)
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
      const copy = { delegation: undefined, ...interest, remainingMs: lapsesMs - clock.nowMs() }
      copy.delegation = place?.delegation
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
