import { type Coordinate, latticeSide } from '../../../overlay/plane.js'
import type { Random } from '../../random.js'

/** Clusters, numbered from 0, and the switches between them (Akiyama et al., figure 7). */
export interface Network {
  readonly name: 'Line' | 'Tree'
  readonly clusters: number
  readonly switches: number
  /** The links that a unicast crosses. */
  hops(from: number, to: number): number
  /** The links and switches of the smallest tree that joins these clusters. */
  span(clusters: ReadonlySet<number>): { readonly links: number; readonly switches: number }
  /** Where each cluster lies on the lattice, which is all that our trees know of the network. */
  sites(random: Random): Coordinate[]
}

/** Each cluster hangs from a switch of its own, and the switches form a chain. */
export function line(clusters: number): Network {
  return {
    name: 'Line',
    clusters,
    switches: clusters,
    hops: (from, to) => (from === to ? 0 : Math.abs(from - to) + 2),
    span(joined) {
      const trunks = Math.max(...joined) - Math.min(...joined)
      return { links: trunks === 0 ? 0 : trunks + joined.size, switches: trunks + 1 }
    },
    sites(random) {
      // A row along an axis would flatter our trees, whose curve would then visit the clusters in their order.
      const angle = random.between(0, Math.PI)
      return Array.from({ length: clusters }, (_, cluster) => {
        const offset = (cluster + 0.5) / clusters - 0.5
        const along = (share: number): number => Math.floor(latticeSide * (0.5 + offset * share))
        return { x: along(Math.cos(angle)), y: along(Math.sin(angle)) }
      })
    },
  }
}

/** Each cluster holds an edge switch, with one link to the root switch. */
export function tree(clusters: number): Network {
  return {
    name: 'Tree',
    clusters,
    switches: clusters + 1,
    hops: (from, to) => (from === to ? 0 : 2),
    span: ({ size }) => (size === 1 ? { links: 0, switches: 1 } : { links: size, switches: size + 1 }),
    sites: (random) => Array.from({ length: clusters }, () => anywhere(random)),
  }
}

export function anywhere(random: Random): Coordinate {
  return { x: random.below(latticeSide), y: random.below(latticeSide) }
}
