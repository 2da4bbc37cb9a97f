import { closest, isCloser, type Member } from '../../overlay/member.js'
import type { Overlay } from '../../overlay/overlay.js'
import { type Coordinate, homeOf, type Lattice } from '../../overlay/plane.js'
import type { BrokerMessage } from './messages.js'
import type { Level } from './settings.js'

/** A full cache is emptied and fills again. */
const maxCached = 262_144

/** Where a topic lives, as far as this node can see. */
export interface Place {
  readonly at: Coordinate
  /** The closest three nodes in view. */
  readonly nodes: readonly Member[]
  /** Whether routes to the topic end here. */
  readonly isPrimary: boolean
  readonly isReplica: boolean
  /** For a replica, the other one. A lone node has none, nor has any node at level 1. */
  readonly partner: Member | undefined
}

export class Placement {
  readonly #places = new Map<string, { place: Place; view: number }>()
  #view = 0

  constructor(
    private readonly overlay: Overlay<BrokerMessage>,
    private readonly lattice: Lattice,
    private readonly level: Level,
  ) {}

  of(topic: string): Place {
    const cached = this.#places.get(topic)
    if (cached?.view === this.#view) return cached.place
    if (cached === undefined && this.#places.size >= maxCached) this.#places.clear()
    const place = this.#find(cached?.place.at ?? homeOf(this.lattice, topic))
    this.#places.set(topic, { place, view: this.#view })
    return place
  }

  viewChanged(): void {
    this.#view++
  }

  #find(at: Coordinate): Place {
    const { self, neighbours } = this.overlay
    const nodes = this.overlay.closest(at, 3)
    // The two replicas are always neighbours, and a neighbour is known to be alive.
    const [nearest] = closest(neighbours, at, 1)
    const isPrimary = nearest === undefined || isCloser(self, nearest, at)
    const isReplica = isPrimary || (this.level > 1 && nodes[1] === self)
    return { at, nodes, isPrimary, isReplica, partner: isReplica && this.level > 1 ? nearest : undefined }
  }
}
