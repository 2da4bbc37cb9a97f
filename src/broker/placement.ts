import { entry } from '../../overlay/collections.js'
import { closest, isCloser, type Member } from '../../overlay/member.js'
import type { Overlay } from '../../overlay/overlay.js'
import { type Coordinate, homeOf, keyOf, type Lattice } from '../../overlay/plane.js'
import type { Catalogue } from './catalogue.js'
import { type Delegation, entryOf, isEntry, newest, topicOf } from './delegation/delegation.js'
import type { BrokerMessage } from './messages.js'
import type { Level } from './settings.js'

/** Of topics that the node does not hold. A full cache is emptied. */
const maxCached = 4096
/** Beyond this, the delegations that are not on this node's disk are forgotten, and learned again from the topics' homes. */
const maxDelegations = 32_768

/** This node's part at a coordinate, as far as it can see. */
export interface Place {
  readonly at: Coordinate
  /** The closest three nodes in view. */
  readonly nodes: readonly Member[]
  /** Whether routes to the coordinate end here. */
  readonly isPrimary: boolean
  readonly isReplica: boolean
  /** For a replica, the other one. A lone node has none, nor has any node at level 1. */
  readonly partner: Member | undefined
}

/** What all coordinates with the same closest nodes have in common, as of one view. */
interface Region extends Omit<Place, 'at'> {
  readonly view: number
}

/** There is one for every topic, so it has only what differs between them. */
export class TopicPlace implements Place {
  constructor(
    readonly home: Coordinate,
    /** The newest that this node has heard of. */
    readonly delegation: Delegation | undefined,
    readonly region: Region,
  ) {}

  get at(): Coordinate {
    return this.delegation?.at ?? this.home
  }

  get nodes(): readonly Member[] {
    return this.region.nodes
  }

  get isPrimary(): boolean {
    return this.region.isPrimary
  }

  get isReplica(): boolean {
    return this.region.isReplica
  }

  get partner(): Member | undefined {
    return this.region.partner
  }
}

/** Where each topic lives, and each entry of the delegate list. */
export class Placement {
  readonly #others = new Map<string, TopicPlace>()
  readonly #delegations = new Map<string, Delegation>()
  readonly #regions = new Map<string, Region>()
  #view = 0
  /** Rises whenever any topic's place may have changed. */
  revision = 0

  constructor(
    private readonly overlay: Overlay<BrokerMessage>,
    readonly lattice: Lattice,
    private readonly level: Level,
    private readonly held: Catalogue,
  ) {}

  of(name: string): TopicPlace {
    const topic = this.held.get(name)
    const known = topic?.place ?? this.#others.get(name)
    if (known?.region.view !== this.#view) {
      const home = known?.home ?? homeOf(this.lattice, topicOf(name))
      return this.#note(name, home, known ? known.delegation : this.#recall(name))
    }
    if (topic !== undefined && topic.place === undefined) {
      topic.place = known
      this.#others.delete(name)
    }
    return known
  }

  at(at: Coordinate): Place {
    return new TopicPlace(at, undefined, this.#regionOf(at))
  }

  /** For the directory alone, which tells those whom it concerns. */
  delegate(topic: string, delegation: Delegation): TopicPlace {
    this.revision++
    return this.#note(topic, this.of(topic).home, delegation)
  }

  viewChanged(): void {
    this.#regions.clear()
    this.#view++
    this.revision++
  }

  #recall(name: string): Delegation | undefined {
    if (isEntry(name)) return undefined
    const stored = newest(this.held.get(name)?.delegation, this.held.get(entryOf(name))?.delegation)
    return newest(stored, this.#delegations.get(name))
  }

  #note(name: string, home: Coordinate, delegation: Delegation | undefined): TopicPlace {
    const place = new TopicPlace(home, delegation, this.#regionOf(delegation?.at ?? home))
    const topic = this.held.get(name)
    if (this.#delegations.size >= maxDelegations) this.#delegations.clear()
    if (delegation !== undefined) this.#delegations.set(name, delegation)
    if (this.#others.size >= maxCached) this.#others.clear()
    if (topic === undefined) this.#others.set(name, place)
    else {
      topic.place = place
      this.#others.delete(name)
    }
    return place
  }

  #regionOf(at: Coordinate): Region {
    const { self, neighbours, ownsCell } = this.overlay
    const nodes = this.overlay.closest(at, 3)
    // The two replicas are always neighbours, and a neighbour is known to be alive.
    const [nearest] = closest(neighbours, at, 1)
    const isPrimary = nearest === undefined || (ownsCell && isCloser(self, nearest, at))
    // The closest three do not tell who is primary: after a failure, they may all be out of reach.
    const key = `${[...nodes, nearest ?? self].map((node) => keyOf(node.at)).join()} ${isPrimary}`
    return entry(this.#regions, key, () => {
      const isReplica = isPrimary || (this.level > 1 && nodes[1] === self)
      const partner = isReplica && this.level > 1 ? nearest : undefined
      return { nodes, isPrimary, isReplica, partner, view: this.#view }
    })
  }
}
