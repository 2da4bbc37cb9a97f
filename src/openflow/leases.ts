import { LimitError } from '../../overlay/errors.js'
import { type Clock, second } from '../../overlay/runtime.js'
import type { TreeWish } from '../broker/multicast/ports.js'
import type { Topology } from './topology.js'
import { planTree, type Tree } from './tree.js'
import { partsOf } from './udp-address.js'

/** A tree that has room, and a UDP port on the virtual address. */
export interface Grant {
  readonly gate: string
  readonly name: string
  readonly port: number
  readonly tree: Tree
}

interface Lease {
  readonly wishes: readonly TreeWish[]
  readonly untilMs: number
  /** By name. A tree keeps its port for as long as it is wished for, built or not. */
  readonly ports: ReadonlyMap<string, number>
  grants: readonly Grant[]
}

export const leaseMs = 30 * second
export const refusalMs = 30 * second
export const gateLimit = 32
/** All gates together can never run out of ports. */
export const treesPerGateLimit = 1024
const [firstPort, lastPort] = [20_000, 59_999]

/** Which gate wishes for which trees, and which of them the budget allows. */
export class Leases {
  readonly #leases = new Map<string, Lease>()
  readonly #refusedUntilMs = new Map<number, number>()
  #lastGiven = lastPort

  constructor(
    private readonly virtualIp: string,
    private readonly budget: number,
    private readonly clock: Clock,
  ) {}

  renew(gate: string, wishes: readonly TreeWish[]): void {
    if (wishes.length === 0) return void this.#leases.delete(gate)
    if (!this.#leases.has(gate) && this.#leases.size >= gateLimit) {
      throw new LimitError(`The controller serves ${gateLimit} gates already. Make fewer nodes gates.`)
    }
    const grants = this.#leases.get(gate)?.grants ?? []
    this.#leases.set(gate, {
      wishes,
      untilMs: this.clock.nowMs() + leaseMs,
      ports: this.#portsFor(gate, wishes),
      grants,
    })
  }

  /** Leaves a tree out for a while, so that those behind it get its room. */
  refuse(port: number): void {
    this.#refusedUntilMs.set(port, this.clock.nowMs() + refusalMs)
  }

  /** The entries that the other gates leave on a switch. */
  roomFor(gate: string): (switchId: string) => number {
    const used = new Map<string, number>()
    for (const [other, { grants }] of this.#leases) if (other !== gate) for (const { tree } of grants) add(used, tree)
    return (switchId) => this.budget - (used.get(switchId) ?? 0)
  }

  /** Plans every tree anew. No gate takes the room that another has. */
  grant(topology: Topology): Grant[] {
    const nowMs = this.clock.nowMs()
    for (const [gate, { untilMs }] of this.#leases) if (untilMs <= nowMs) this.#leases.delete(gate)
    for (const [port, untilMs] of this.#refusedUntilMs) if (untilMs <= nowMs) this.#refusedUntilMs.delete(port)
    return [...this.#leases].flatMap(([gate, lease]) => {
      const [room, used] = [this.roomFor(gate), new Map<string, number>()]
      return (lease.grants = lease.wishes.flatMap((wish) => {
        const [port, tree] = [lease.ports.get(wish.name), planTree(topology, wish)]
        if (port === undefined || !tree || this.#refusedUntilMs.has(port)) return []
        if (Object.entries(tree.entries).some(([id, count]) => (used.get(id) ?? 0) + count > room(id))) return []
        add(used, tree)
        return { gate, name: wish.name, port, tree }
      }))
    })
  }

  #portsFor(gate: string, wishes: readonly TreeWish[]): Map<string, number> {
    const taken = new Set([...this.#leases.values()].flatMap(({ ports }) => [...ports.values()]))
    const ports = new Map<string, number>()
    const give = (name: string, port: number): void => {
      ports.set(name, port)
      taken.add(port)
    }
    for (const { name, address = '' } of wishes) {
      const [kept, { ip, port }] = [this.#leases.get(gate)?.ports.get(name), partsOf(address)]
      if (kept !== undefined) give(name, kept)
      else if (ip === this.virtualIp && port >= firstPort && port <= lastPort && !taken.has(port)) give(name, port)
    }
    for (const { name } of wishes.filter(({ name }) => !ports.has(name))) {
      // In turn, so that stragglers of a tree that has gone do not reach the members of a new one.
      do this.#lastGiven = this.#lastGiven === lastPort ? firstPort : this.#lastGiven + 1
      while (taken.has(this.#lastGiven))
      give(name, this.#lastGiven)
    }
    return ports
  }
}

function add(used: Map<string, number>, { entries }: Tree): void {
  for (const [id, count] of Object.entries(entries)) used.set(id, (used.get(id) ?? 0) + count)
}
