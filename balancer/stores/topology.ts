import { InputError } from '../../overlay/errors.js'

/** The shortest paths to one node. */
export interface Tree {
  /** The nearest first, beginning with the node itself. */
  readonly order: Int32Array
  readonly hops: Uint16Array
  /** Each node's next one on the way. */
  readonly towards: Int32Array
}

/** A connected network whose links all count one hop. Nodes go by their place in `names`. */
export class Topology {
  readonly neighbours: readonly (readonly number[])[]
  readonly #numbers: ReadonlyMap<string, number>
  readonly #hops: (Uint16Array | undefined)[] = []

  /** Throws if it is not connected. A link to an unknown name is left out. */
  constructor(
    readonly names: readonly string[],
    links: Iterable<readonly [string, string]>,
  ) {
    this.#numbers = new Map(names.map((name, number) => [name, number]))
    const linked = names.map(() => new Set<number>())
    for (const link of links) {
      const [a = -1, b = -1] = link.map((name) => this.numberOf(name))
      if (a !== b && linked[b]) linked[a]?.add(b)
      if (a !== b && linked[a]) linked[b]?.add(a)
    }
    this.neighbours = linked.map((others) => [...others].sort((a, b) => a - b))
    const reached = new Set(this.treeTo(0).order)
    const stranded = names.find((_, node) => !reached.has(node))
    if (stranded === undefined) return
    throw new InputError(
      `The topology is not connected: only ${reached.size} of its ${names.length} nodes can be reached from "${names[0] ?? ''}", ` +
        `and "${stranded}" cannot. Add the missing links, or plan each part by itself.`,
    )
  }

  numberOf(name: string): number | undefined {
    return this.#numbers.get(name)
  }

  /** From each node. */
  hopsTo(node: number): Uint16Array {
    return (this.#hops[node] ??= this.treeTo(node).hops)
  }

  treeTo(root: number): Tree {
    const size = this.names.length
    const [order, hops, towards] = [new Int32Array(size), new Uint16Array(size), new Int32Array(size).fill(-1)]
    order[0] = towards[root] = root
    let found = 1
    for (let head = 0; head < found; head++) {
      const node = order[head] ?? 0
      for (const next of this.neighbours[node] ?? []) {
        if (towards[next] !== -1) continue
        towards[next] = node
        hops[next] = (hops[node] ?? 0) + 1
        order[found++] = next
      }
    }
    return { order: order.subarray(0, found), hops, towards }
  }
}
