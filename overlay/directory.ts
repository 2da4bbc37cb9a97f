import type { Links } from './links.js'
import type { Member, NodeId } from './member.js'
import { type Coordinate, keyOf } from './plane.js'
import type { Router } from './router.js'
import { type Clock, minute, second } from './runtime.js'

/** A full directory takes no more. Two nodes find each other if either lists the other. */
const maxListed = 256
const membersPerTick = 16
const dialsPerTick = 4
/** Longer than it takes a cell to shrink to its size after a join. */
const firstPauseMs = 2 * second
const longestPauseMs = 10 * minute

interface Missing {
  pauseMs: number
  nextDialMs: number
}

/**
 * The mesh's nodes, near and far, as neighbours tell each other of them. A partition need not follow the map, so it can part a
 * node from all its acquaintances and leave it strangers. A node whose coordinate lies in this node's cell is missing from the
 * triangulation, and is dialled. In a whole mesh there is none.
 */
export class Directory<Message> {
  readonly #listed = new Map<NodeId, Member>()
  /** The linked nodes that have asked, each with the keys of the coordinates that it has. */
  readonly #readers = new Map<NodeId, Set<number>>()
  readonly #readersBehind = new Set<NodeId>()
  readonly #asked = new Set<NodeId>()
  #isLearning = false
  #missing = new Map<NodeId, Missing>()
  #isMissingStale = false

  constructor(
    private readonly self: Member,
    private readonly links: Links<Message>,
    private readonly router: Router<Message>,
    private readonly clock: Clock,
    private readonly isRevoked: (id: NodeId) => boolean,
  ) {}

  neighboursChanged(neighbours: readonly Member[]): void {
    for (const member of neighbours) this.#list(member)
    this.#isMissingStale = true
  }

  /** What a node has said of its own addresses outranks hearsay. */
  membersArrived(from: NodeId, members: readonly Member[]): void {
    for (const member of members) {
      if (!this.#listed.has(member.id) && !this.isRevoked(member.id)) this.#list(member)
      if (this.#listed.has(member.id)) this.#readers.get(from)?.add(keyOf(member.at))
    }
    this.#isLearning = true
  }

  questionArrived(from: NodeId, known: readonly Coordinate[]): void {
    this.#readers.set(from, new Set(known.slice(0, maxListed + 1).map(keyOf)))
    this.#readersBehind.add(from)
  }

  linkClosed(id: NodeId): void {
    this.#readers.delete(id)
    this.#asked.delete(id)
  }

  forgetRevoked(): void {
    for (const id of this.#listed.keys()) if (this.isRevoked(id)) this.#listed.delete(id)
  }

  tick(neighbours: readonly Member[]): void {
    this.#ask(neighbours)
    for (const id of this.#readersBehind) this.#answer(id)
    if (this.#isMissingStale) this.#findMissing(neighbours)
    if (this.#missing.size > 0) this.#dialMissing()
  }

  #list(member: Member): void {
    const isNew = !this.#listed.has(member.id)
    if (member.id === this.self.id || member.leaf || (isNew && this.#listed.size >= maxListed)) return
    this.#listed.set(member.id, member)
    if (!isNew) return
    this.#isMissingStale = true
    for (const id of this.#readers.keys()) this.#readersBehind.add(id)
  }

  /** One neighbour at a time, so that a node that has just started does not get the whole mesh from each. */
  #ask(neighbours: readonly Member[]): void {
    const next = this.#isLearning ? undefined : neighbours.find(({ id }) => !this.#asked.has(id))
    this.#isLearning = false
    if (next === undefined || this.#listed.size >= maxListed) return
    this.#asked.add(next.id)
    const known = [this.self, ...this.#listed.values()].map(({ at }) => at)
    this.links.send(next.id, { message: { type: 'listMembers', known } })
  }

  #answer(id: NodeId): void {
    const known = this.#readers.get(id)
    if (known === undefined || known.size > maxListed) return void this.#readersBehind.delete(id)
    const members = [...this.#listed.values()].filter(({ at }) => !known.has(keyOf(at))).slice(0, membersPerTick)
    if (members.length < membersPerTick) this.#readersBehind.delete(id)
    for (const { at } of members) known.add(keyOf(at))
    if (members.length > 0) this.links.send(id, { message: { type: 'members', members } })
  }

  #findMissing(neighbours: readonly Member[]): void {
    const isInCell = ({ at }: Member): boolean => this.router.nextHop(at, neighbours) === undefined
    const fresh = { pauseMs: firstPauseMs, nextDialMs: this.clock.nowMs() + firstPauseMs }
    const missing = [...this.#listed.values()].filter(isInCell)
    this.#missing = new Map(missing.map(({ id }) => [id, this.#missing.get(id) ?? { ...fresh }]))
    this.#isMissingStale = false
  }

  /** Ever more rarely, since a node that is alone misses the whole mesh. Its acquaintances will tell it when that is back. */
  #dialMissing(): void {
    const nowMs = this.clock.nowMs()
    const due = [...this.#missing].filter(([id, { nextDialMs }]) => nextDialMs <= nowMs && !this.links.has(id))
    for (const [id, missing] of due.sort(([, a], [, b]) => a.nextDialMs - b.nextDialMs).slice(0, dialsPerTick)) {
      missing.pauseMs = Math.min(longestPauseMs, 2 * missing.pauseMs)
      missing.nextDialMs = nowMs + missing.pauseMs
      const member = this.#listed.get(id)
      if (member !== undefined) this.links.dial(member)
    }
  }
}
