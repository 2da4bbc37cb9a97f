import type { Topology } from './topology.js'

const nowhere = 0xffff

/** One topic's readers, each with the hops to its nearest two stores. That prices the move of a replica in one pass. */
export class Readers {
  readonly nodes: Int32Array
  readonly rates: Float64Array
  readonly first: Uint16Array
  readonly #second: Uint16Array
  readonly #nearest: Int32Array

  constructor(
    private readonly topology: Topology,
    rates: Float64Array,
    readonly stores: number[],
  ) {
    this.nodes = Int32Array.from(rates.keys()).filter((node) => (rates[node] ?? 0) > 0)
    this.rates = rates.filter((rate) => rate > 0)
    this.first = new Uint16Array(this.nodes.length)
    this.#second = new Uint16Array(this.nodes.length)
    this.#nearest = new Int32Array(this.nodes.length)
    this.#measure()
  }

  /** What moving the replica would add to the traffic. */
  priceOf(from: number, to: number): number {
    const { nodes, rates, first } = this
    const [hops, second, nearest] = [this.topology.hopsTo(to), this.#second, this.#nearest]
    let change = 0
    for (let reader = 0; reader < nodes.length; reader++) {
      const now = first[reader] ?? 0
      const without = nearest[reader] === from ? (second[reader] ?? 0) : now
      change += (rates[reader] ?? 0) * (Math.min(without, hops[nodes[reader] ?? 0] ?? 0) - now)
    }
    return change
  }

  move(from: number, to: number): void {
    this.stores[this.stores.indexOf(from)] = to
    this.#measure()
  }

  #measure(): void {
    const { nodes, first } = this
    const second = this.#second.fill(nowhere)
    first.fill(nowhere)
    for (const store of this.stores) {
      const hops = this.topology.hopsTo(store)
      for (let reader = 0; reader < nodes.length; reader++) {
        const distance = hops[nodes[reader] ?? 0] ?? 0
        const now = first[reader] ?? 0
        second[reader] = Math.min(second[reader] ?? 0, Math.max(now, distance))
        if (distance >= now) continue
        first[reader] = distance
        this.#nearest[reader] = store
      }
    }
  }
}
