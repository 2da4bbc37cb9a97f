import { pages } from './collections.js'
import { isCloser, type Member, type NodeId } from './member.js'
import type { Packet, Route } from './packets.js'
import { type Coordinate, keyOf, sameCoordinate } from './plane.js'
import { Alarm, type Clock, sliceMs } from './runtime.js'

export type RoutedPacket<Message> = Packet<Message> & { readonly route: Route }

export interface RouterPorts<Message> {
  /** The nodes that a packet may go to next: the neighbours, and any shortcuts. */
  ways(): readonly Member[]
  neighbours(): readonly Member[]
  /** A node without a cell passes everything on. */
  ownsCell(): boolean
  /** The linked node without a cell that stands at this coordinate. No greedy route would end there. */
  lodgerAt(at: Coordinate): Member | undefined
  send(to: NodeId, packet: Packet<Message>): void
  arrived(packet: RoutedPacket<Message>): void
}

/** Beyond this many copies of a packet, a node makes only those that greedy forwarding cannot do without. */
const fewCopies = 4

interface Branch {
  readonly next: Member
  readonly targets: Coordinate[]
}

/**
 * Greedy forwarding. On a Delaunay graph, a node with no neighbour closer to a coordinate is the closest of all.
 * Each hop comes strictly closer, so no packet can circle.
 */
export class Router<Message> {
  #ownPackets: RoutedPacket<Message>[] = []
  readonly #loopBack: Alarm

  constructor(
    private readonly self: Member,
    clock: Clock,
    private readonly ports: RouterPorts<Message>,
  ) {
    this.#loopBack = new Alarm(clock, () => {
      const packets = this.#ownPackets
      this.#ownPackets = []
      const endMs = clock.nowMs() + sliceMs
      let handled = 0
      for (const packet of packets) {
        // What is for an owner is routed again, since its target may be in another node's cell by now.
        if (packet.route.exact) ports.arrived(packet)
        else this.received(packet)
        if (++handled < packets.length && clock.nowMs() >= endMs) break
      }
      if (handled === packets.length) return
      this.#ownPackets = packets.slice(handled).concat(this.#ownPackets)
      this.#loopBack.within(0)
    })
  }

  /** To the node whose cell holds `target`. */
  toOwner(target: Coordinate, packet: Packet<Message>): void {
    this.#start(packet, [target], false)
  }

  /** To the nodes at these coordinates, across each link once. Where no node is, the packet is dropped. */
  toNodes(nodes: readonly Coordinate[], packet: Packet<Message>): void {
    this.#start(packet, nodes, true)
  }

  /** As `toNodes`, but none is led off its own greedy way. They share only the links that those have in common. */
  toEach(nodes: readonly Coordinate[], packet: Packet<Message>): void {
    for (const few of pages(nodes, fewCopies)) this.toNodes(few, packet)
  }

  received(packet: RoutedPacket<Message>): void {
    if (this.#forward(packet)) this.ports.arrived(packet)
  }

  /** The one of `ways` that is closest to `target`, if it is closer than this node. */
  nextHop(target: Coordinate, ways: readonly Member[] = this.ports.ways()): Member | undefined {
    let best = this.ports.ownsCell() ? this.self : (ways[0] ?? this.self)
    for (const way of ways) if (isCloser(way, best, target)) best = way
    return best === this.self ? undefined : best
  }

  #start({ message, wave }: Packet<Message>, to: readonly Coordinate[], exact: boolean): void {
    const routed = { message, wave, route: { from: this.self.at, to, exact, hops: 0 } }
    if (!this.#forward(routed)) return
    // A later turn, as for any other node, so that no sender is re-entered by its own message.
    this.#ownPackets.push(routed)
    this.#loopBack.within(0)
  }

  /** Returns whether the packet is also meant for this node. */
  #forward({ message, wave, route: { from, to, exact, hops } }: RoutedPacket<Message>): boolean {
    const branches: Branch[] = []
    const preferred = to.length > fewCopies ? this.#waysAmong(to) : []
    let isForUs = false
    for (const target of to) {
      const isHere = exact && sameCoordinate(target, this.self.at)
      const next = isHere
        ? undefined
        : ((exact ? this.ports.lodgerAt(target) : undefined) ?? this.nextHop(target, preferred) ?? this.nextHop(target))
      if (next === undefined) isForUs ||= !exact || isHere
      else extend(branches, next, target)
    }
    for (const { next, targets } of branches.length > fewCopies ? this.#fewer(branches) : branches) {
      this.ports.send(next.id, { message, wave, route: { from, to: targets, exact, hops: hops + 1 } })
    }
    return isForUs
  }

  /** No other copy of the packet lists these, so going by them keeps two branches from meeting at one node. */
  #waysAmong(targets: readonly Coordinate[]): Member[] {
    const keys = new Set(targets.map(keyOf))
    return this.ports.ways().filter(({ at }) => keys.has(keyOf(at)))
  }

  /** The smaller branches join the larger ones wherever those also lead closer, and otherwise go by a neighbour, which many can share. */
  #fewer(branches: Branch[]): Branch[] {
    const kept = branches.sort((a, b) => b.targets.length - a.targets.length).slice(0, fewCopies)
    for (const { next, targets } of branches.slice(fewCopies)) {
      for (const target of targets) {
        const ways = kept.map((branch) => branch.next).filter(({ at }) => !this.ports.lodgerAt(at))
        const other = this.nextHop(target, ways) ?? this.nextHop(target, this.ports.neighbours())
        extend(kept, this.ports.lodgerAt(target) ? next : (other ?? next), target)
      }
    }
    return kept
  }
}

function extend(branches: Branch[], next: Member, target: Coordinate): void {
  if (!branches.find((branch) => branch.next.id === next.id)?.targets.push(target))
    branches.push({ next, targets: [target] })
}
