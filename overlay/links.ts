import type { Member, NodeId } from './member.js'
import type { LinkUse, Packet } from './packets.js'
import type { Transport } from './transport.js'

/** Links count ticks, not time: a process that was itself paused must not wake up and find all its peers dead. */
export const tickMs = 500
const heartbeatTicks = 2
const deadAfterTicks = 6
const unusedAfterTicks = 4
const stalledAfterTicks = 2

interface Link {
  readonly member: Member
  ourUse: LinkUse
  theirUse: LinkUse
  ticksSinceHeard: number
  ticksSinceSent: number
  ticksUnused: number
}

/** The open links and the dials under way. It finds the links that have died, and closes those that nobody needs. */
export class Links<Message> {
  readonly #open = new Map<NodeId, Link>()
  readonly #ticksDialling = new Map<NodeId, number>()

  constructor(private readonly transport: Transport<Message>) {}

  get size(): number {
    return this.#open.size
  }

  get isDialling(): boolean {
    return this.#ticksDialling.size > 0
  }

  members(): Member[] {
    return [...this.#open.values()].map((link) => link.member)
  }

  member(id: NodeId): Member | undefined {
    return this.#open.get(id)?.member
  }

  has(id: NodeId): boolean {
    return this.#open.has(id)
  }

  isTheirShortcut(id: NodeId): boolean {
    return this.#open.get(id)?.theirUse === 'shortcut'
  }

  /** Whether a dial is taking so long that nothing should wait for it. */
  isStalled(id: NodeId): boolean {
    return (this.#ticksDialling.get(id) ?? 0) >= stalledAfterTicks
  }

  dial(member: Member): void {
    if (this.#open.has(member.id) || this.#ticksDialling.has(member.id)) return
    this.#ticksDialling.set(member.id, 0)
    this.transport.dial(member)
  }

  send(id: NodeId, packet: Packet<Message>): void {
    const link = this.#open.get(id)
    if (link === undefined) return
    link.ticksSinceSent = 0
    this.transport.send(id, packet)
  }

  /** Returns whether this node had dialled it. */
  opened(member: Member): boolean {
    this.#open.set(member.id, {
      member,
      ourUse: 'none',
      theirUse: 'none',
      ticksSinceHeard: 0,
      ticksSinceSent: 0,
      ticksUnused: 0,
    })
    return this.#ticksDialling.delete(member.id)
  }

  heard(id: NodeId): void {
    const link = this.#open.get(id)
    if (link !== undefined) link.ticksSinceHeard = 0
  }

  heartbeatArrived(id: NodeId, use: LinkUse): void {
    const link = this.#open.get(id)
    if (link !== undefined) link.theirUse = use
  }

  /** Returns whether that was a failure, rather than the end of a link that neither side needed. */
  closed(id: NodeId): boolean {
    const link = this.#open.get(id)
    this.#open.delete(id)
    this.#ticksDialling.delete(id)
    return link === undefined || link.ticksUnused === 0
  }

  /** Sends the heartbeats that are due. Returns the links that it hung up, for the caller to treat as `closed`. */
  tick(useOf: (id: NodeId) => LinkUse): NodeId[] {
    for (const [id, ticks] of this.#ticksDialling) this.#ticksDialling.set(id, ticks + 1)
    const ended: NodeId[] = []
    for (const [id, link] of this.#open) {
      const use = useOf(id)
      link.ticksUnused = use === 'none' && link.theirUse === 'none' ? link.ticksUnused + 1 : 0
      if (++link.ticksSinceHeard >= deadAfterTicks || link.ticksUnused > unusedAfterTicks) {
        this.transport.hangUp(id)
        ended.push(id)
      } else if (++link.ticksSinceSent >= heartbeatTicks || use !== link.ourUse) {
        link.ourUse = use
        this.send(id, { message: { type: 'heartbeat', use } })
      }
    }
    return ended
  }

  hangUpAll(): void {
    for (const id of this.#open.keys()) this.transport.hangUp(id)
    this.#open.clear()
  }
}
