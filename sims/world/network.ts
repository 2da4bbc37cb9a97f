import type { Member, NodeId } from '../../overlay/member.js'
import type { Packet } from '../../overlay/packets.js'
import { latticeSide, squaredDistance } from '../../overlay/plane.js'
import { second } from '../../overlay/runtime.js'
import type { LinkEvents, Transport } from '../../overlay/transport.js'
import type { BrokerMessage } from '../../src/broker/messages.js'
import { encodePacket } from '../../src/network/codec.js'
import type { Random } from '../random.js'
import { type LinkOptions, Pipe } from './pipe.js'
import type { Process } from './process.js'
import type { Timeline } from './timeline.js'

const dialTimeoutMs = 5 * second
/** One way: a local hop, and more with distance, up to this across the area. */
const nearMs = 0.5
const acrossMs = 10
/** TCP, Noise and the hello take about this many one-way trips. */
const handshakeTrips = 6

type MeshPacket = Packet<BrokerMessage>

/** One direction of a connection. Like TCP, it loses nothing: a cut holds things back until it heals. */
interface Wire {
  readonly from: Host
  readonly to: Host
  readonly latencyMs: number
  back?: Wire
  pipe?: Pipe | undefined
  lastArrivalMs: number
  heldBack?: (() => void)[]
}

export class Network {
  readonly hosts = new Map<NodeId, Host>()
  /** Sees every packet as it is sent, and gives what arrives. */
  tap: (packet: MeshPacket, from: NodeId, to: NodeId) => MeshPacket = (packet) => packet
  /** Stands in for the wires, as a radio does. It is told of all that crosses, and says how long that takes. */
  medium: ((from: NodeId, to: NodeId, packets: number) => number | undefined) | undefined
  /** The chance that a link counts as congested at any one moment. */
  congestion = 0
  /** The most that is added to a packet's latency, at random. */
  jitterMs = 0
  /** Added to every packet from and to these nodes. */
  readonly delaysMs = new Map<NodeId, number>()
  /** Is told when a node closes a link. */
  hungUp: ((from: NodeId, to: NodeId) => void) | undefined
  /** While above 0, packets are sized even on links without limits. Encoding them all would slow every run. */
  measurements = 0
  #isCut: (from: NodeId, to: NodeId) => boolean = () => false
  readonly #blocked = new Set<Wire>()

  constructor(
    readonly timeline: Timeline,
    readonly random: Random,
    /** Without these, a link takes any number of bytes at once. */
    readonly limits?: LinkOptions,
  ) {}

  isCut(from: NodeId, to: NodeId): boolean {
    return this.#isCut(from, to)
  }

  /** Whether the node has been without a link to any node with a cell at some moment from `sinceMs` on. */
  wasAloneSince(node: NodeId, sinceMs: number): boolean {
    const host = this.hosts.get(node)
    return host === undefined || host.companySinceMs >= sinceMs
  }

  /** Replaces all earlier cuts. */
  cut(isCut: (from: NodeId, to: NodeId) => boolean): void {
    this.#isCut = isCut
    for (const wire of [...this.#blocked]) {
      const arrivals = wire.heldBack ?? []
      wire.heldBack = undefined
      this.#blocked.delete(wire)
      for (const arrive of arrivals) this.carry(wire, arrive)
    }
  }

  carry(wire: Wire, arrive: () => void): void {
    if (this.#isCut(wire.from.member.id, wire.to.member.id)) {
      this.#blocked.add(wire)
      ;(wire.heldBack ??= []).push(arrive)
      return
    }
    const jitterMs = this.jitterMs > 0 ? this.random.between(0, this.jitterMs) : 0
    const delayMs = this.delaysMs.size === 0 ? 0 : this.#delayOf(wire.from) + this.#delayOf(wire.to)
    const latencyMs = this.medium?.(wire.from.member.id, wire.to.member.id, 1) ?? wire.latencyMs
    wire.lastArrivalMs = Math.max(wire.lastArrivalMs, this.timeline.nowMs + latencyMs + jitterMs + delayMs)
    this.timeline.at(wire.lastArrivalMs, () => wire.to.process.run(arrive))
  }

  #delayOf({ member }: Host): number {
    return this.delaysMs.get(member.id) ?? 0
  }
}

/** One process's transport. */
export class Host implements Transport<BrokerMessage> {
  /** Since when it has had a link to some node that has not said that it has no cell. */
  companySinceMs = Infinity
  readonly #company = new Set<NodeId>()
  /** Whether the machine still answers for a process that has ended, as its kernel does unless the power is off. */
  #refusesDials = false
  #events: LinkEvents<BrokerMessage> | undefined
  readonly #wires = new Map<NodeId, Wire>()
  readonly #dials = new Map<NodeId, object>()

  constructor(
    readonly member: Member,
    readonly process: Process,
    private readonly network: Network,
  ) {}

  get links(): number {
    return this.#wires.size
  }

  get queuedBytes(): number {
    return [...this.#wires.values()].reduce((sum, { pipe }) => sum + (pipe?.queuedBytes ?? 0), 0)
  }

  attach(events: LinkEvents<BrokerMessage>): void {
    this.#events = events
    this.network.hosts.set(this.member.id, this)
  }

  dial({ id, at }: Member): void {
    if (this.#wires.has(id) || this.#dials.has(id)) return
    const dial = {}
    this.#dials.set(id, dial)
    const latencyMs = nearMs + (acrossMs * Math.sqrt(squaredDistance(at, this.member.at))) / latticeSide
    const fail = (): void => {
      if (this.#dials.get(id) === dial && this.#dials.delete(id)) this.#events?.closed(id)
    }
    this.process.after(handshakeTrips * latencyMs, () => {
      if (this.#dials.get(id) !== dial) return
      const peer = this.network.hosts.get(id)
      const isInReach =
        !peer?.member.leaf && !this.network.isCut(this.member.id, id) && !this.network.isCut(id, this.member.id)
      if (isInReach && peer?.process.state === 'running') this.#connect(peer, latencyMs)
      else if (isInReach && peer !== undefined && peer.#refusesDials) fail()
      else this.process.after(dialTimeoutMs, fail)
    })
  }

  send(to: NodeId, packet: MeshPacket): void {
    const wire = this.#wires.get(to)
    if (wire === undefined) return
    const { id } = this.member
    const arriving = this.network.tap(packet, id, to)
    const bytes = wire.pipe || this.network.measurements > 0 ? encodePacket(packet).length : 0
    this.#count(bytes)
    const arrive = (): void => {
      const peer = wire.to
      if (peer.#wires.get(id) !== wire.back) return
      peer.#count(bytes)
      if (arriving.message.type === 'neighbours' && !arriving.tunnel) peer.#noteCompany(id, arriving.message.hasCell)
      peer.#events?.heard(id)
      peer.#events?.received(id, arriving)
    }
    if (wire.pipe === undefined) this.network.carry(wire, arrive)
    else if (!wire.pipe.send(bytes, arrive)) this.process.after(0, () => this.#overflowed(to, wire))
  }

  isCongested(to: NodeId): boolean {
    if (this.#wires.get(to)?.pipe?.isCongested) return true
    return this.network.congestion > 0 && this.network.random.next() < this.network.congestion
  }

  hangUp(id: NodeId): void {
    const wire = this.#wires.get(id)
    this.#dials.delete(id)
    if (wire === undefined) return
    this.#wires.delete(id)
    this.#noteCompany(id, false)
    wire.pipe?.close()
    this.network.hungUp?.(this.member.id, id)
    this.network.carry(wire, () => wire.to.#drop(this.member.id, wire.back))
  }

  /** The kernel closes a killed process's connections. */
  closeAll(): void {
    this.#refusesDials = true
    for (const id of this.#wires.keys()) this.hangUp(id)
  }

  #count(bytes: number): void {
    this.process.count('packets')
    this.process.count('bytes', bytes)
  }

  #overflowed(id: NodeId, wire: Wire): void {
    if (this.#wires.get(id) !== wire) return
    this.hangUp(id)
    this.#events?.closed(id)
  }

  #pipeFor(wire: Wire): Pipe | undefined {
    const { network } = this
    const { from, to } = wire
    if (network.limits === undefined) return undefined
    return new Pipe(network.timeline, network.limits, {
      sender: from.process,
      carry: (read) => network.carry(wire, read),
      trickled: () => {
        if (to.#wires.get(from.member.id) === wire.back) to.#events?.heard(from.member.id)
      },
    })
  }

  #connect(peer: Host, latencyMs: number): void {
    const out: Wire = { from: this, to: peer, latencyMs, lastArrivalMs: 0 }
    const back: Wire = { from: peer, to: this, latencyMs, lastArrivalMs: 0, back: out }
    out.back = back
    this.network.medium?.(this.member.id, peer.member.id, handshakeTrips)
    peer.#drop(this.member.id, peer.#wires.get(this.member.id))
    for (const wire of [out, back]) {
      wire.from.#noteCompany(wire.to.member.id, !wire.to.member.leaf)
      wire.pipe = this.#pipeFor(wire)
      wire.from.#dials.delete(wire.to.member.id)
      wire.from.#wires.set(wire.to.member.id, wire)
    }
    for (const { from, to } of [out, back]) from.#events?.opened(to.member)
  }

  #drop(id: NodeId, wire: Wire | undefined): void {
    if (wire === undefined || this.#wires.get(id) !== wire) return
    wire.pipe?.close()
    this.#wires.delete(id)
    this.#noteCompany(id, false)
    this.#events?.closed(id)
  }

  #noteCompany(id: NodeId, isCompany: boolean): void {
    if (isCompany) this.#company.add(id)
    else this.#company.delete(id)
    this.companySinceMs =
      this.#company.size === 0 ? Infinity : Math.min(this.companySinceMs, this.network.timeline.nowMs)
  }
}
