import type { Spot } from '../../balancer/judge.js'
import { Account, Trio } from '../../balancer/load-model.js'
import type { Polygon } from '../../balancer/polygons.js'
import { cellOf, regionsOf } from '../../balancer/regions.js'
import type { Cell } from '../../balancer/strategies.js'
import { invariant } from '../../overlay/errors.js'
import { isCloser, type NodeId } from '../../overlay/member.js'
import { type Coordinate, freeCoordinate, keyOf, type Lattice } from '../../overlay/plane.js'
import { triangulate } from '../../overlay/triangulation.js'
import type { Layout } from './experiment.js'

const tilesPerSite = 256
const maxTiles = 262_144

/** One node of a mesh at rest, with all that it would know. */
export class Site implements Cell {
  readonly id: NodeId
  readonly account: Account
  readonly census: { capacity: number; load: number; squares: number }
  neighbours: readonly Site[] = []
  #spots: readonly Spot[] | undefined

  constructor(
    readonly index: number,
    readonly at: Coordinate,
    capacity: number,
    private readonly lattice: Lattice,
  ) {
    this.id = `n${index}`
    this.account = new Account(capacity)
    this.census = { capacity, load: 0, squares: 0 }
  }

  get outline(): Polygon {
    return cellOf(this.lattice, this, this.neighbours)
  }

  get spots(): readonly Spot[] {
    return (this.#spots ??= regionsOf<Site>(this.lattice, this, (site) => site.neighbours).map(
      ({ at, area, nodes }) => {
        return { at, area, trio: new Trio(this.account, nodes[1]?.account, nodes[2]?.account) }
      },
    ))
  }

  /** `at` lies in this cell. */
  trioAt(at: Coordinate): Trio {
    const second = closestOf(this.neighbours, at, undefined, this, this)
    const third =
      second && closestOf(second.neighbours, at, closestOf(this.neighbours, at, undefined, this, second), this, second)
    return new Trio(this.account, second?.account, third?.account)
  }
}

/** A whole mesh in one place: its cells, and which of them holds a coordinate. */
export class Atlas {
  readonly lattice: Lattice
  readonly sites: readonly Site[]
  /** The owners of a coarse grid's points. Cells are convex, so a tile whose corners share one lies wholly in its cell. */
  readonly #corners: Site[] = []
  readonly #tileSide: number
  readonly #columns: number

  constructor({ lattice, nodes }: Layout) {
    const taken = new Set<number>()
    this.lattice = lattice
    this.sites = nodes.map(({ at, capacity = 1 }, index) => {
      const point = freeCoordinate(lattice, at, taken)
      taken.add(keyOf(point))
      return new Site(index, point, capacity, lattice)
    })
    for (const [site, neighbours] of triangulate(this.sites)) site.neighbours = neighbours

    const tiles = Math.min(maxTiles, tilesPerSite * nodes.length)
    const side = (this.#tileSide = Math.ceil(Math.sqrt((lattice.width * lattice.height) / tiles)))
    this.#columns = Math.ceil(lattice.width / side) + 1
    let [site] = this.sites
    invariant(site, 'a mesh has a node')
    for (let y = 0; y < lattice.height + side; y += side) {
      for (let x = 0; x < lattice.width + side; x += side) {
        const corner = { x: Math.min(lattice.width - 1, x), y: Math.min(lattice.height - 1, y) }
        this.#corners.push((site = walk(site, corner)))
      }
    }
  }

  ownerOf(at: Coordinate): Site {
    const corners = this.#corners
    const below = Math.floor(at.y / this.#tileSide) * this.#columns + Math.floor(at.x / this.#tileSide)
    const above = below + this.#columns
    const site = corners[below]
    invariant(site, 'a coordinate lies on the lattice')
    return site === corners[below + 1] && site === corners[above] && site === corners[above + 1] ? site : walk(site, at)
  }
}

function walk(start: Site, target: Coordinate): Site {
  for (let site = start; ;) {
    const next = closestOf(site.neighbours, target, site, site, site)
    if (next === site || next === undefined) return site
    site = next
  }
}

/** The closest of `sites` and `best`, leaving out `first` and `second`. */
function closestOf(
  sites: readonly Site[],
  target: Coordinate,
  best: Site | undefined,
  first: Site,
  second: Site,
): Site | undefined {
  for (const site of sites) {
    if (site !== first && site !== second && (best === undefined || isCloser(site, best, target))) best = site
  }
  return best
}
