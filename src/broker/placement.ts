import { closest, isCloser, type Member } from '../../overlay/member.js'
import type { Overlay } from '../../overlay/overlay.js'
import { type Coordinate, homeOf, type Lattice } from '../../overlay/plane.js'
import { type Delegation, entryOf, isEntry, newest, topicOf } from './delegation/delegation.js'
import type { BrokerMessage } from './messages.js'
import type { Level } from './settings.js'

/** A full cache is emptied. The delegations that only it held are learned again from the topics' homes. */
const maxCached = 262_144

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

export interface TopicPlace extends Place {
  readonly home: Coordinate
  /** The newest that this node has heard of. */
  readonly delegation: Delegation | undefined
}

/** Where each topic lives, and each entry of the delegate list. */
export class Placement {
  readonly #places = new Map<string, { place: TopicPlace; view: number }>()
  #view = 0
  /** Rises whenever any topic's place may have changed. */
  revision = 0

  constructor(
    private readonly overlay: Overlay<BrokerMessage>,
    readonly lattice: Lattice,
    private readonly level: Level,
    private readonly stored: (name: string) => Delegation | undefined,
  ) {}

  of(name: string): TopicPlace {
    const cached = this.#places.get(name)
    if (cached?.view === this.#view) return cached.place
    if (cached !== undefined) return this.#cache(name, cached.place.home, cached.place.delegation)
    if (this.#places.size >= maxCached) this.#places.clear()
    const delegation = isEntry(name) ? undefined : newest(this.stored(name), this.stored(entryOf(name)))
    return this.#cache(name, homeOf(this.lattice, topicOf(name)), delegation)
  }

  at(at: Coordinate): Place {
    const { self, neighbours, ownsCell } = this.overlay
    const nodes = this.overlay.closest(at, 3)
    // The two replicas are always neighbours, and a neighbour is known to be alive.
    const [nearest] = closest(neighbours, at, 1)
    const isPrimary = nearest === undefined || (ownsCell && isCloser(self, nearest, at))
    const isReplica = isPrimary || (this.level > 1 && nodes[1] === self)
    return { at, nodes, isPrimary, isReplica, partner: isReplica && this.level > 1 ? nearest : undefined }
  }

  /** For the directory alone, which tells those whom it concerns. */
  delegate(topic: string, delegation: Delegation): TopicPlace {
    this.revision++
    return this.#cache(topic, this.of(topic).home, delegation)
  }

  viewChanged(): void {
    this.#view++
    this.revision++
  }

  #cache(name: string, home: Coordinate, delegation: Delegation | undefined): TopicPlace {
    const { at, nodes, isPrimary, isReplica, partner } = this.at(delegation?.at ?? home)
    const place = { at, nodes, isPrimary, isReplica, partner, home, delegation }
    this.#places.set(name, { place, view: this.#view })
    return place
  }
}
