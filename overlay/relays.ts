import type { Member, NodeId } from './member.js'
import { type Connect, type Connected, isAboutCircuit, type Packet } from './packets.js'
import { Alarm, type Runtime } from './runtime.js'
import type { LinkEvents, Transport } from './transport.js'

const answerTicks = 3
/** A relayed link tries for a direct one this often, */
const redialTicks = 20
/** and this often at first, since the dial that failed may be older than the other node's start. */
const eagerRedialTicks = 2
/** A relayed link may itself carry another, up to this many layers. */
const maxDepth = 4
/** Of the circuits that a node is the go-between of. Further callers are refused, and ask another. */
const maxCarried = 256

/** A link to `member` through `via`. */
interface Circuit {
  readonly number: number
  readonly via: NodeId
  member: Member
  state: 'calling' | 'open' | 'broken'
  ticks: number
}

export interface RelayPorts<Message> {
  /** Whether a congested link may drop this. */
  isBulky(packet: Packet<Message>): boolean
  relayed(member: Member, via: NodeId): void
}

/**
 * A transport that can also link two nodes through a third, which has a link to both. A circuit ends with either of
 * its legs, so it loses nothing unnoticed, and rests only on links that are older than itself.
 *
 *     caller ── connect ──> go-between ── connect ──> callee
 *            <─ connected ─            <─ connected ─
 */
export class Relays<Message extends { readonly type: string }> implements Transport<Message> {
  #events: LinkEvents<Message> | undefined
  readonly #direct = new Map<NodeId, Member>()
  /** By the node at their far end. */
  readonly #circuits = new Map<NodeId, Circuit>()
  /** The two ends of each circuit that this node is the go-between of. */
  readonly #carried = new Map<number, readonly [NodeId, NodeId]>()
  readonly #reportBroken: Alarm

  constructor(
    private readonly self: Member,
    private readonly transport: Transport<Message>,
    private readonly runtime: Runtime,
    private readonly ports: RelayPorts<Message>,
  ) {
    this.#reportBroken = new Alarm(runtime.clock, () => {
      for (const circuit of this.#circuits.values()) if (circuit.state === 'broken') this.#report(circuit)
    })
  }

  attach(events: LinkEvents<Message>): void {
    this.#events = events
    this.transport.attach({
      opened: (member) => {
        const circuit = this.#circuits.get(member.id)
        if (circuit !== undefined) this.#end(circuit)
        if (circuit?.state === 'broken') this.#report(circuit)
        this.#direct.set(member.id, member)
        events.opened(member)
      },
      heard: (from) => events.heard(from),
      received: (from, packet) => this.#received(from, packet),
      closed: (id) => {
        if (this.#direct.delete(id)) this.#endCircuitsOn(id)
        // A dial that fails is no news for a link that is relayed.
        if (this.#circuits.get(id)?.state !== 'open') events.closed(id)
      },
    })
  }

  dial(member: Member): void {
    this.transport.dial(member)
  }

  /** Asks one of `goBetweens` for a link to `member`. It ends in `opened`, or in nothing. */
  relay(member: Member, goBetweens: readonly NodeId[]): void {
    if (this.#direct.has(member.id) || this.#circuits.has(member.id)) return
    const usable = goBetweens.filter((id) => this.#depthOf(id) < maxDepth)
    const via = usable[Math.floor(this.runtime.random() * usable.length)]
    if (via === undefined) return
    const number = Math.floor(this.runtime.random() * 2 ** 48)
    this.#circuits.set(member.id, { number, via, member, state: 'calling', ticks: 0 })
    this.send(via, { message: { type: 'connect', circuit: number, callee: member.id } })
  }

  /** Whether a circuit depends on the link to this node. */
  isLeg(id: NodeId): boolean {
    for (const { via } of this.#circuits.values()) if (via === id) return true
    for (const ends of this.#carried.values()) if (ends.includes(id)) return true
    return false
  }

  send(to: NodeId, packet: Packet<Message>): void {
    const circuit = this.#circuits.get(to)
    if (circuit?.state !== 'open') return this.transport.send(to, packet)
    this.send(circuit.via, { ...packet, tunnel: { circuits: [...(packet.tunnel?.circuits ?? []), circuit.number] } })
  }

  isCongested(to: NodeId): boolean {
    const circuit = this.#circuits.get(to)
    return circuit?.state === 'open' ? this.isCongested(circuit.via) : this.transport.isCongested(to)
  }

  hangUp(id: NodeId): void {
    const circuit = this.#circuits.get(id)
    if (circuit !== undefined) this.#end(circuit)
    this.#circuits.delete(id)
    this.transport.hangUp(id)
    if (this.#direct.delete(id)) this.#endCircuitsOn(id)
  }

  tick(): void {
    for (const circuit of this.#circuits.values()) {
      circuit.ticks++
      const pauseTicks = circuit.ticks < redialTicks ? eagerRedialTicks : redialTicks
      if (circuit.state === 'calling' && circuit.ticks >= answerTicks) this.#end(circuit)
      else if (circuit.ticks % pauseTicks === 0 && !circuit.member.leaf) this.transport.dial(circuit.member)
    }
  }

  #received(from: NodeId, packet: Packet<Message>): void {
    const { message, tunnel } = packet
    if (tunnel !== undefined) this.#tunnelled(from, packet, tunnel.circuits)
    else if (!isAboutCircuit(message)) this.#events?.received(from, packet)
    else if (message.type === 'connected') this.#connectedArrived(from, message)
    else if (message.type === 'disconnect') this.#disconnectArrived(from, message.circuit)
    else if (!this.#connects(from, message)) this.#disconnect(from, message.circuit)
  }

  #tunnelled(from: NodeId, packet: Packet<Message>, circuits: readonly number[]): void {
    const number = circuits.at(-1) ?? NaN
    const onward = this.#otherEnd(number, from)
    if (onward !== undefined) {
      if (!this.isCongested(onward) || !this.ports.isBulky(packet)) this.send(onward, packet)
      return
    }
    const circuit = this.#find(number, from)
    if (circuit?.state !== 'open') return
    this.#events?.heard(circuit.member.id)
    const tunnel = circuits.length > 1 ? { circuits: circuits.slice(0, -1) } : undefined
    this.#received(circuit.member.id, { ...packet, tunnel })
  }

  /** Returns false to refuse. */
  #connects(from: NodeId, { circuit: number, callee, caller }: Connect): boolean {
    if (callee !== this.self.id) {
      const hasRoom = this.#carried.size < maxCarried && !this.#carried.has(number)
      if (!hasRoom || this.self.leaf || this.#depthOf(callee) >= maxDepth) return false
      this.#carried.set(number, [from, callee])
      this.send(callee, { message: { type: 'connect', circuit: number, callee, caller: this.#memberAt(from) } })
      return true
    }
    if (caller === undefined || caller.id === callee || this.#direct.has(caller.id)) return false
    const own = this.#circuits.get(caller.id)
    // When two call each other, the lower id's call wins.
    if (own !== undefined && (own.state !== 'calling' || callee < caller.id)) return false
    if (own !== undefined) this.#end(own)
    this.send(from, { message: { type: 'connected', circuit: number } })
    this.#open({ number, via: from, member: caller, state: 'calling', ticks: 0 }, caller)
    return true
  }

  #connectedArrived(from: NodeId, { circuit: number, callee }: Connected): void {
    const caller = this.#otherEnd(number, from)
    const circuit = this.#find(number, from)
    if (caller !== undefined) {
      this.send(caller, { message: { type: 'connected', circuit: number, callee: this.#memberAt(from) } })
    } else if (circuit?.state === 'calling' && callee?.id === circuit.member.id) this.#open(circuit, callee)
  }

  #disconnectArrived(from: NodeId, number: number): void {
    const onward = this.#otherEnd(number, from)
    const circuit = this.#find(number, from)
    if (onward !== undefined && this.#carried.delete(number)) this.#disconnect(onward, number)
    else if (circuit !== undefined) this.#end(circuit)
  }

  #open(circuit: Circuit, member: Member): void {
    this.#circuits.set(member.id, Object.assign(circuit, { member, state: 'open' }))
    this.ports.relayed(member, circuit.via)
    this.#events?.opened(member)
  }

  /** An open one is reported as closed in a later turn, since this may be inside a call. */
  #end(circuit: Circuit): void {
    const { state, member, via, number } = circuit
    if (state === 'broken') return
    this.#disconnect(via, number)
    if (state === 'calling') return void this.#circuits.delete(member.id)
    circuit.state = 'broken'
    this.#reportBroken.within(0)
    this.#endCircuitsOn(member.id)
  }

  #endCircuitsOn(id: NodeId): void {
    for (const circuit of this.#circuits.values()) if (circuit.via === id) this.#end(circuit)
    for (const number of this.#carried.keys()) this.#disconnectArrived(id, number)
  }

  #report({ member }: Circuit): void {
    this.#circuits.delete(member.id)
    this.#events?.closed(member.id)
  }

  #disconnect(to: NodeId, circuit: number): void {
    this.send(to, { message: { type: 'disconnect', circuit } })
  }

  #find(number: number, via: NodeId): Circuit | undefined {
    for (const circuit of this.#circuits.values()) if (circuit.number === number && circuit.via === via) return circuit
    return undefined
  }

  #otherEnd(number: number, from: NodeId): NodeId | undefined {
    const [a, b] = this.#carried.get(number) ?? []
    return from === a ? b : from === b ? a : undefined
  }

  #memberAt(id: NodeId): Member | undefined {
    return this.#direct.get(id) ?? this.#circuits.get(id)?.member
  }

  /** 0 for a direct link, and infinite for none. */
  #depthOf(id: NodeId): number {
    const circuit = this.#circuits.get(id)
    return this.#direct.has(id) ? 0 : circuit?.state === 'open' ? 1 + this.#depthOf(circuit.via) : Infinity
  }
}
