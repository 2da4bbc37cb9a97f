import type { Links } from './links.js'
import { idsOf, type Member, type NodeId } from './member.js'
import type { Neighbours } from './packets.js'
import { Alarm, type Clock, second } from './runtime.js'
import { neighboursOf, neighboursWith } from './triangulation.js'

const hintMs = 5 * second
const maxHints = 256
/** Longer than it takes the other neighbours to notice the same failure. */
const barMs = 2 * second

export interface NeighbourhoodEvents {
  /** The view changed. `arrived` are the new neighbours, and those whose link is new. */
  changed(arrived: readonly Member[]): void
  /** A living node is no longer a neighbour. Whoever should be its neighbour must hear of it. */
  estranged(member: Member): void
  /** A node that should be a neighbour does not answer, though these linked nodes have it as theirs. */
  unreachable(member: Member, goBetweens: readonly NodeId[]): void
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
  /** Without a cell the node is in nobody's triangulation, and stays linked to the nodes that would be its neighbours. */
  hasCell: boolean
  /** When the cell last took in coordinates that were another node's, or began. */
  cellGrewMs: number
  /** The linked nodes that have no cell. */
  readonly lodgers = new Map<NodeId, Member>()

  /** Each linked node's neighbours, as it last told them. */
  readonly #lists = new Map<NodeId, readonly Member[]>()
  readonly #listingUs = new Set<NodeId>()
  /** The linked nodes that know this node's current neighbours. */
  readonly #informed = new Set<NodeId>()
  /** Nodes that no list names: the introduced, and the neighbours of the departed. */
  readonly #hints = new Map<NodeId, { member: Member; untilMs: number }>()
  /** Nodes that have just failed us, though lists may still name them. */
  readonly #barredUntilMs = new Map<NodeId, number>()
  readonly #newlyLinked: Member[] = []
  /** Whether lists, hints or bars have changed since the last update. Most new links are shortcuts, and change nothing. */
  #hasNews = false
  readonly #review: Alarm

  constructor(
    private readonly self: Member,
    private readonly links: Links<Message>,
    private readonly clock: Clock,
    private readonly events: NeighbourhoodEvents,
  ) {
    this.view = [self]
    this.hasCell = !self.leaf
    this.cellGrewMs = clock.nowMs()
    this.#review = new Alarm(clock, () => this.#update())
  }

  /** A node that is alone has to serve its clients itself. */
  get ownsCell(): boolean {
    return this.hasCell || this.neighbours.length === 0
  }

  setCell(hasCell: boolean): void {
    if (hasCell === this.hasCell) return
    this.hasCell = hasCell
    if (hasCell) this.cellGrewMs = this.clock.nowMs()
    this.#informed.clear()
    for (const { id } of this.links.members()) this.#inform(id)
    this.#hasNews = true
    this.#update()
  }

  has(id: NodeId): boolean {
    return this.neighbours.some((neighbour) => neighbour.id === id)
  }

  linkOpened(member: Member): void {
    if (this.#barredUntilMs.delete(member.id) || !this.isSettled) this.#hasNews = true
    this.#hints.delete(member.id)
    if (member.leaf) this.lodgers.set(member.id, member)
    else this.#newlyLinked.push(member)
    if (!this.hasCell) this.#inform(member.id)
    if (this.neighbours.length === 0) this.isSettled = false
    this.#review.within(0)
  }

  linkClosed(id: NodeId, failed: boolean): void {
    const wasNeighbour = this.has(id)
    if (wasNeighbour) for (const member of this.#lists.get(id) ?? []) this.hint(member)
    if (failed) this.#barredUntilMs.set(id, this.clock.nowMs() + barMs)
    this.#hints.delete(id)
    this.#lists.delete(id)
    this.#listingUs.delete(id)
    this.lodgers.delete(id)
    this.#informed.delete(id)
    // At once, so that the very next packet takes the way round.
    if (wasNeighbour) this.#update()
    else if (failed || !this.isSettled) this.#noteNews()
  }

  listArrived(from: NodeId, { members, hasCell }: Neighbours): void {
    const member = this.links.member(from)
    if (member === undefined) return
    const isLodger = !hasCell || member.leaf
    const isBack = !isLodger && this.lodgers.delete(from)
    if (isLodger) this.lodgers.set(from, member)
    if (isBack) this.#newlyLinked.push(member)
    // A node that a list names anew has come back, so a dial may work now.
    const named = idsOf(this.#lists.get(from) ?? members)
    for (const { id } of members) if (!named.includes(id)) this.#barredUntilMs.delete(id)
    this.#lists.set(from, members)
    if (members.some(({ id }) => id === this.self.id)) this.#listingUs.add(from)
    else this.#listingUs.delete(from)
    this.#noteNews()
    // At once, or the next packet would go to a node that only passes it back, or miss one that is no lodger any more.
    if (isBack || (isLodger && this.has(from))) this.#update()
  }

  /** When there are too many, the oldest hint goes. The periodic check brings it back if it mattered. */
  hint(member: Member): void {
    this.#hints.set(member.id, { member, untilMs: this.clock.nowMs() + hintMs })
    for (const id of this.#hints.keys()) if (this.#hints.size > maxHints) this.#hints.delete(id)
    this.#noteNews()
  }

  tick(): void {
    const nowMs = this.clock.nowMs()
    const barred = this.#barredUntilMs.size
    for (const [id, { untilMs }] of this.#hints) if (untilMs <= nowMs) this.#hints.delete(id)
    for (const [id, untilMs] of this.#barredUntilMs) if (untilMs <= nowMs) this.#barredUntilMs.delete(id)
    if (!this.isSettled || this.#barredUntilMs.size < barred) this.#noteNews()
  }

  #update(): void {
    const before = this.neighbours
    const isEligible = (member: Member): boolean =>
      this.links.member(member.id) === member && !this.lodgers.has(member.id)
    const newcomers = [...new Set(this.#newlyLinked.splice(0))].filter(isEligible)
    const hasLostNone = before.every(isEligible)
    if (!hasLostNone) this.cellGrewMs = this.clock.nowMs()
    this.neighbours = hasLostNone
      ? neighboursWith(this.self, before, newcomers)
      : neighboursOf(this.self, this.links.members().filter(isEligible))
    const departed = before.filter((member) => !this.neighbours.includes(member))
    if (this.#hasNews || this.neighbours !== before) this.#follow(before, departed)
    for (const member of departed) if (isEligible(member)) this.events.estranged(member)
  }

  /** Tells whom it concerns, dials whom it should, and renews the view. */
  #follow(before: readonly Member[], departed: readonly Member[]): void {
    const { self, links, neighbours } = this
    const arrived = neighbours.filter((member) => !before.includes(member))
    const hasChanged = arrived.length + departed.length > 0
    this.#hasNews = false
    if (hasChanged) this.#informed.clear()
    const suitors = [...this.#listingUs].filter((id) => !this.has(id))
    for (const id of [...idsOf(neighbours), ...suitors, ...idsOf(departed)]) this.#inform(id)

    const seen = new Set([self.id, ...this.#barredUntilMs.keys(), ...this.lodgers.keys(), ...idsOf(neighbours)])
    const isFirstMention = ({ id }: Member): boolean => !seen.has(id) && Boolean(seen.add(id))
    const listed = this.#listedBy(idsOf(neighbours))
    const twoHops = listed.filter(isFirstMention)
    const hinted = Array.from(this.#hints.values(), ({ member }) => member)
    // A node without a cell is no neighbour, but may be the only one that can tell a lone node of the mesh.
    const informants = neighbours.length > 0 ? suitors : [...suitors, ...this.lodgers.keys()]
    const hearsay = [...twoHops, ...[...this.#listedBy(informants), ...hinted].filter(isFirstMention)]
    const promising = hearsay.filter(({ id }) => !links.has(id) && !links.isStalled(id))
    const missing = neighboursWith(self, neighbours, promising).filter(({ id }) => !links.has(id))
    for (const member of missing) links.dial(member)
    const unreachable = this.#findUnreachable([...idsOf(neighbours), ...suitors])
    this.isSettled =
      missing.length + unreachable === 0 &&
      neighbours.every(({ id }) => this.#lists.has(id) && this.#listingUs.has(id) === this.hasCell) &&
      !listed.some(({ id }) => this.#barredUntilMs.has(id))

    const view = [...(this.ownsCell ? [self] : []), ...neighbours, ...twoHops]
    const isSameView = view.length === this.view.length && view.every(({ id }, index) => id === this.view[index]?.id)
    this.view = view
    if (hasChanged || !isSameView) this.events.changed(arrived)
  }

  /** Reports the nodes that `witnesses` list and that this node needs, but cannot dial. Returns how many there are. */
  #findUnreachable(witnesses: readonly NodeId[]): number {
    if (this.#barredUntilMs.size === 0 && !this.links.isDialling) return 0
    const isSilent = ({ id }: Member): boolean =>
      !this.links.has(id) && (this.#barredUntilMs.has(id) || this.links.isStalled(id))
    const silent = new Map(
      this.#listedBy(witnesses)
        .filter(isSilent)
        .map((member) => [member.id, member]),
    )
    if (silent.size === 0) return 0
    const needed = neighboursWith(this.self, this.neighbours, [...silent.values()]).filter(({ id }) => silent.has(id))
    for (const member of needed) {
      this.events.unreachable(
        member,
        witnesses.filter((id) => idsOf(this.#listedBy([id])).includes(member.id)),
      )
    }
    return needed.length
  }

  #inform(id: NodeId): void {
    if (this.#informed.has(id) || !this.links.has(id)) return
    this.#informed.add(id)
    this.links.send(id, { message: { type: 'neighbours', members: this.neighbours, hasCell: this.hasCell } })
  }

  #listedBy(ids: readonly NodeId[]): Member[] {
    return ([] as Member[]).concat(...ids.map((id) => this.#lists.get(id) ?? []))
  }

  #noteNews(): void {
    this.#hasNews = true
    this.#review.within(0)
  }
}
