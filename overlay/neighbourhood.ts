import type { Links } from './links.js'
import type { Member, NodeId } from './member.js'
import { Alarm, type Clock, second } from './runtime.js'
import { neighboursOf } from './triangulation.js'

const hintMs = 5 * second
const maxHints = 256
/** Longer than it takes the other neighbours to notice the same failure. */
const barMs = 2 * second

export interface NeighbourhoodEvents {
  /** The view changed. `arrived` are the new neighbours, and those whose link is new. */
  changed(arrived: readonly Member[]): void
  /** A linked node is no neighbour, or no longer one. Whoever should be its neighbour must hear of it. */
  estranged(member: Member): void
}

/**
 * Keeps this node's part of the triangulation. It dials every node that would be a neighbour among those it has heard
 * of, takes as neighbours only the nodes that answered, and tells them who its neighbours are. When no node has
 * anything left to dial, each connected part of the mesh is the Delaunay graph of its nodes.
 */
export class Neighbourhood<Message> {
  neighbours: readonly Member[] = []
  /** This node, its neighbours and theirs. It holds the three closest nodes of every coordinate in the cell. */
  view: readonly Member[]
  /** Whether the neighbours agree with this node, and nobody is left to dial. */
  isSettled = true

  /** Each linked node's neighbours, as it last told them. */
  readonly #lists = new Map<NodeId, readonly Member[]>()
  /** The linked nodes that know this node's current neighbours. */
  readonly #informed = new Set<NodeId>()
  /** Nodes that no list names: the introduced, and the neighbours of the departed. */
  readonly #hints = new Map<NodeId, { member: Member; untilMs: number }>()
  /** Nodes that have just failed us, though lists may still name them. */
  readonly #barredUntilMs = new Map<NodeId, number>()
  #newlyLinked: Member[] = []
  readonly #review: Alarm

  constructor(
    private readonly self: Member,
    private readonly links: Links<Message>,
    private readonly clock: Clock,
    private readonly events: NeighbourhoodEvents,
  ) {
    this.view = [self]
    this.#review = new Alarm(clock, () => this.#update())
  }

  has(id: NodeId): boolean {
    return this.neighbours.some((neighbour) => neighbour.id === id)
  }

  linkOpened(member: Member): void {
    this.#barredUntilMs.delete(member.id)
    this.#hints.delete(member.id)
    this.#newlyLinked.push(member)
    this.isSettled = false
    this.#review.within(0)
  }

  linkClosed(id: NodeId, failed: boolean): void {
    const wasNeighbour = this.has(id)
    if (wasNeighbour) for (const member of this.#lists.get(id) ?? []) this.hint(member)
    if (failed) this.#barredUntilMs.set(id, this.clock.nowMs() + barMs)
    this.#hints.delete(id)
    this.#lists.delete(id)
    this.#informed.delete(id)
    // At once, so that the very next packet takes the way round.
    if (wasNeighbour) this.#update()
    else if (failed) this.#review.within(0)
  }

  listArrived(from: NodeId, members: readonly Member[]): void {
    this.#lists.set(from, members)
    this.#review.within(0)
  }

  /** When there are too many, the oldest hint goes. The periodic check brings it back if it mattered. */
  hint(member: Member): void {
    this.#hints.set(member.id, { member, untilMs: this.clock.nowMs() + hintMs })
    for (const id of this.#hints.keys()) if (this.#hints.size > maxHints) this.#hints.delete(id)
    this.#review.within(0)
  }

  tick(): void {
    const nowMs = this.clock.nowMs()
    const barred = this.#barredUntilMs.size
    for (const [id, { untilMs }] of this.#hints) if (untilMs <= nowMs) this.#hints.delete(id)
    for (const [id, untilMs] of this.#barredUntilMs) if (untilMs <= nowMs) this.#barredUntilMs.delete(id)
    if (!this.isSettled || this.#barredUntilMs.size < barred) this.#update()
  }

  #update(): void {
    const linked = this.links.members()
    const before = this.neighbours
    this.neighbours = neighboursOf(this.self, linked)
    const arrived = this.neighbours.filter((member) => !before.includes(member))
    const departed = before.filter((member) => !this.neighbours.includes(member))
    if (arrived.length + departed.length > 0) this.#informed.clear()

    const concerned = linked.filter(({ id }) => this.has(id) || this.#listsUs(id))
    for (const { id } of [...concerned, ...departed]) this.#inform(id)

    const hinted = Array.from(this.#hints.values(), ({ member }) => member)
    const known = this.#distinct([...linked, ...this.#listedBy(concerned), ...hinted])
    const promising = known.filter(({ id }) => !this.links.isStalled(id))
    const missing = neighboursOf(this.self, promising).filter(({ id }) => !this.links.has(id))
    for (const member of missing) this.links.dial(member)
    this.isSettled = missing.length === 0 && this.neighbours.every(({ id }) => this.#listsUs(id))

    const view = [this.self, ...this.#distinct([...this.neighbours, ...this.#listedBy(this.neighbours)])]
    const sameView = view.length === this.view.length && view.every(({ id }, index) => id === this.view[index]?.id)
    this.view = view
    if (!sameView || arrived.length + departed.length > 0) this.events.changed(arrived)

    const strangers = [...this.#newlyLinked, ...departed].filter(({ id }) => this.links.has(id) && !this.has(id))
    this.#newlyLinked = []
    for (const member of strangers) this.events.estranged(member)
  }

  #inform(id: NodeId): void {
    if (this.#informed.has(id) || !this.links.has(id)) return
    this.#informed.add(id)
    this.links.send(id, { message: { type: 'neighbours', members: this.neighbours } })
  }

  #listsUs(id: NodeId): boolean {
    return this.#lists.get(id)?.some((member) => member.id === this.self.id) ?? false
  }

  #listedBy(members: readonly Member[]): Member[] {
    return members.flatMap(({ id }) => this.#lists.get(id) ?? [])
  }

  /** The first mention of each other node that is not barred. */
  #distinct(members: readonly Member[]): Member[] {
    const seen = new Set([this.self.id, ...this.#barredUntilMs.keys()])
    return members.filter(({ id }) => !seen.has(id) && seen.add(id))
  }
}
