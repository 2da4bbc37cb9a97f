// What multicast needs from outside the core. The daemon passes a UDP socket and a client of `sedax controller`, and the simulator a model.

/** An IPv4 address and a UDP port, as in `10.0.0.7:7884`. */
export type UdpAddress = string

export interface Datagrams {
  /** Where the switches reach this node. */
  readonly address: UdpAddress
  /** Called once. */
  attach(received: (datagram: Uint8Array) => void): void
  /** Never waits, and never fails. The datagram may be lost. */
  send(to: UdpAddress, datagram: Uint8Array): void
}

/** One topic's tree, as a gate asks for it. */
export interface TreeWish {
  readonly name: string
  /** It gets the loopback copy of what it sends. */
  readonly sender: UdpAddress
  /** Without the sender. */
  readonly members: readonly UdpAddress[]
  /** The virtual address that the tree has had so far. A controller that has restarted gives it again, if it can. */
  readonly address?: UdpAddress | undefined
}

export interface Estimate {
  readonly name: string
  /** The flow entries that the tree would take, by switch. Empty if no switch reaches the sender and a member. */
  readonly entries: Readonly<Record<string, number>>
  /** The links that one datagram would cross, hosts' cables included, and those that a copy for each member would. */
  readonly links: number
  readonly unicastLinks: number
}

export interface Estimates {
  /** The flow entries that each switch has for this gate's trees, counting those that its trees have now. */
  readonly room: Readonly<Record<string, number>>
  readonly trees: readonly Estimate[]
}

/** A tree that all its switches have confirmed. */
export interface BuiltTree {
  readonly name: string
  readonly address: UdpAddress
  /** Those that it reaches. */
  readonly members: readonly UdpAddress[]
}

/** The paper's northbound API. Both calls reject, within some seconds, if the controller does not answer. */
export interface Controller {
  /** Changes no tree. */
  estimate(gate: string, trees: readonly TreeWish[]): Promise<Estimates>
  /** Replaces all of this gate's trees, and renews their lease. Where room runs out, the earlier ones have it. What is not built is left out. */
  install(gate: string, trees: readonly TreeWish[]): Promise<readonly BuiltTree[]>
}
