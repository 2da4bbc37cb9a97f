import type { Random } from '../../random.js'
import { sum } from '../estimate.js'

/** The shortest paths between a rendezvous point and every router. */
export interface Tree {
  readonly root: number
  readonly hops: readonly number[]
  /** Each router's next one on the way to the root. */
  readonly towards: readonly number[]
}

export interface Network {
  readonly edgeRouters: readonly number[]
  /** From the first rendezvous point, and from the one that a split adds. */
  readonly trees: readonly [Tree, Tree]
}

const [cores, edges] = [46, 231]

/**
 * Routers at random in a square, each linked to the two closest core routers that came before it. The rendezvous points
 * are the two core routers with the fewest hops to all others.
 */
export function generateNetwork(random: Random): Network {
  const routers = Array.from({ length: cores + edges }, (_, id) => ({ id, x: random.next(), y: random.next() }))
  const neighbours = routers.map((): number[] => [])
  for (const { id, x, y } of routers) {
    const closest = routers
      .slice(0, Math.min(id, cores))
      .sort((a, b) => Math.hypot(a.x - x, a.y - y) - Math.hypot(b.x - x, b.y - y))
    for (const core of closest.slice(0, 2)) {
      neighbours[core.id]?.push(id)
      // An edge router passes nothing on.
      if (id < cores) neighbours[id]?.push(core.id)
    }
  }
  const ids = [...routers.keys()]
  const totals = ids.slice(0, cores).map((core) => sum(treeFrom(core, neighbours).hops))
  const [first = 0, second = 1] = [...totals.keys()].sort((a, b) => (totals[a] ?? 0) - (totals[b] ?? 0))
  return { edgeRouters: ids.slice(cores), trees: [treeFrom(first, neighbours), treeFrom(second, neighbours)] }
}

/** How many links a multicast to these routers crosses. */
export function linksTo(routers: readonly number[], { root, towards }: Tree): number {
  const onTheWay = new Set([root, ...routers])
  for (const router of onTheWay) onTheWay.add(towards[router] ?? root)
  return onTheWay.size - 1
}

function treeFrom(root: number, neighbours: readonly (readonly number[])[]): Tree {
  const [hops, towards] = [neighbours.map(() => 0), neighbours.map(() => root)]
  const found = new Set([root])
  for (const from of found) {
    for (const to of neighbours[from] ?? []) {
      if (found.has(to)) continue
      found.add(to)
      hops[to] = (hops[from] ?? 0) + 1
      towards[to] = from
    }
  }
  return { root, hops, towards }
}
