import type { NodeId } from '../../overlay/member.js'
import type {
  BuiltTree,
  Controller,
  Datagrams,
  Estimate,
  TreeWish,
  UdpAddress,
} from '../../src/broker/multicast/ports.js'
import type { Random } from '../random.js'
import type { Network } from './network.js'
import type { Process } from './process.js'

const latencyMs = { datagram: 0.5, controller: 5 }
const edgeSwitches = 4

interface Port {
  readonly node: NodeId
  readonly edge: string
  receive?: (datagram: Uint8Array) => void
}

/** Switches and their controller: a core switch, and below it a few that the nodes are plugged into in turn. It serves one gate. */
export class Fabric {
  /** The chance that a datagram is lost on its way to one node, and that it comes twice. */
  loss = 0
  duplication = 0
  isControllerDown = false
  /** The nodes that no switch reaches. */
  readonly unplugged = new Set<NodeId>()
  /** Sees every datagram as it is sent. */
  tap: (datagram: Uint8Array, to: UdpAddress) => void = () => undefined
  /** By their virtual addresses. Emptying it is a switch's loss of its table. */
  readonly trees = new Map<UdpAddress, BuiltTree & TreeWish>()
  readonly #ports = new Map<UdpAddress, Port>()
  #lastPort = 0

  constructor(
    private readonly network: Network,
    private readonly random: Random,
    /** The flow entries of each switch. A tree takes one. */
    private readonly budget: number,
  ) {}

  socketOf(node: NodeId, process: Process): Datagrams {
    const address = `${node}:7884`
    const port = this.#ports.get(address) ?? { node, edge: `edge-${this.#ports.size % edgeSwitches}` }
    this.#ports.set(address, port)
    return {
      address,
      attach: (received) => (port.receive = (datagram) => process.run(() => received(datagram))),
      send: (to, datagram) => {
        this.tap(datagram, to)
        this.inject(to, datagram)
      },
    }
  }

  /** As from the tree's sender. */
  inject(to: UdpAddress, datagram: Uint8Array): void {
    const { network, random } = this
    const tree = this.trees.get(to)
    const sender = tree && this.#reached(tree.sender)
    if (!sender) return
    for (const port of [tree.sender, ...tree.members].flatMap((address) => this.#reached(address) ?? [])) {
      if (network.isCut(sender.node, port.node) || random.next() < this.loss) continue
      for (let copies = random.next() < this.duplication ? 2 : 1; copies > 0; copies--) {
        const delayMs = latencyMs.datagram + random.between(0, network.jitterMs)
        network.timeline.at(network.timeline.nowMs + delayMs, () => port.receive?.(datagram))
      }
    }
  }

  controllerFor(process: Process): Controller {
    const answer = <Result>(work: () => Result): Promise<Result> =>
      new Promise((resolve, reject) =>
        process.after(latencyMs.controller, () =>
          this.isControllerDown ? reject(new Error('The controller is down')) : resolve(work()),
        ),
      )
    const switches = ['core', ...Array.from({ length: edgeSwitches }, (_, index) => `edge-${index}`)]
    const room = Object.fromEntries(switches.map((name) => [name, this.budget]))
    return {
      estimate: (_, wishes) => answer(() => ({ room, trees: wishes.map((wish) => this.#estimate(wish)) })),
      install: (_, wishes) => answer(() => this.#install(wishes)),
    }
  }

  #install(wishes: readonly TreeWish[]): BuiltTree[] {
    this.trees.clear()
    for (const wish of wishes) {
      const { address = `virtual:${++this.#lastPort}` } = wish
      this.trees.set(address, { ...wish, address, members: wish.members.filter((member) => this.#reached(member)) })
    }
    return [...this.trees.values()]
  }

  #estimate({ name, sender, members }: TreeWish): Estimate {
    const home = this.#reached(sender)?.edge
    const edges = members.flatMap((member) => this.#reached(member)?.edge ?? [])
    if (home === undefined || edges.length === 0) return { name, entries: {}, links: 0, unicastLinks: 0 }
    const used = new Set([home, ...edges])
    if (used.size > 1) used.add('core')
    return {
      name,
      entries: Object.fromEntries(Array.from(used, (each) => [each, 1])),
      links: used.size + edges.length,
      unicastLinks: edges.reduce((links, edge) => links + (edge === home ? 2 : 4), 0),
    }
  }

  #reached(address: UdpAddress): Port | undefined {
    const port = this.#ports.get(address)
    return port && !this.unplugged.has(port.node) ? port : undefined
  }
}
