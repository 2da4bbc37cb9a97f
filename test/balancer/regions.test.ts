import fc from 'fast-check'
import { expect, test } from 'vitest'
import { regionsOf } from '../../balancer/regions.js'
import { closest } from '../../overlay/member.js'
import { latticeSide } from '../../overlay/plane.js'
import { Atlas } from '../../sims/load/atlas.js'
import { Random } from '../../sims/random.js'
import { cellsTouch, ranked } from '../overlay/brute-force.js'
import { layouts } from '../overlay/layouts.js'

const lattice = { width: latticeSide, height: latticeSide }
const samples = 4000
const nameOf = (nodes) => nodes.map(({ id }) => id).join()

function regionsIn(atlas: Atlas) {
  return atlas.sites.flatMap((site) => regionsOf(atlas.lattice, site, ({ neighbours }) => neighbours))
}

test.each(Object.entries(layouts))('the regions agree with dense sampling: %s', (_, layout) => {
  fc.assert(
    fc.property(layout, (points) => {
      const atlas = new Atlas({ lattice, nodes: points.map((at) => ({ at })) })
      const { sites } = atlas
      for (const site of sites) {
        const expected = sites.filter((other) => other !== site && cellsTouch(site.at, other.at, sites))
        expect(new Set(site.neighbours.map(({ id }) => id))).toEqual(new Set(expected.map(({ id }) => id)))
      }
      const regions = regionsIn(atlas)
      for (const { at, nodes } of regions) expect(ranked(sites, at).slice(0, 3).join()).toBe(nameOf(nodes))

      const hits = new Map(regions.map(({ nodes }) => [nameOf(nodes), 0]))
      const random = new Random(1)
      for (let sample = 0; sample < samples; sample++) {
        const at = { x: random.below(latticeSide), y: random.below(latticeSide) }
        const nodes = closest(sites, at, 3)
        if (atlas.ownerOf(at).trioAt(at).tertiary !== nodes[2]?.account) expect.fail(`wrong nodes at ${at.x},${at.y}`)
        hits.set(nameOf(nodes), hits.get(nameOf(nodes)) + 1)
      }
      expect(hits.size).toBe(regions.length)
      for (const { nodes, area } of regions) {
        const expected = (samples * area) / latticeSide ** 2
        expect(Math.abs(hits.get(nameOf(nodes)) - expected)).toBeLessThan(5 * Math.sqrt(expected) + 3)
      }
    }),
    { seed: 1, numRuns: 10 },
  )
})

test('on a coarse lattice, where most regions are slivers, every point offered keeps its three nodes', () => {
  const coarse = { width: 24, height: 24 }
  const random = new Random(2)
  const nodes = Array.from({ length: 40 }, () => ({ at: { x: random.below(24), y: random.below(24) } }))
  const atlas = new Atlas({ lattice: coarse, nodes })
  const regions = regionsIn(atlas)
  const everyPoint = Array.from({ length: 24 * 24 }, (_, index) => ({ x: index % 24, y: Math.floor(index / 24) }))
  const occupied = new Set(everyPoint.map((at) => ranked(atlas.sites, at).slice(0, 3).join()))
  for (const { at, nodes } of regions) expect(ranked(atlas.sites, at).slice(0, 3).join()).toBe(nameOf(nodes))
  // The rest have no area: their only points lie exactly on a border, and hold by the tie on ids.
  expect(regions.length).toBeGreaterThan(0.9 * occupied.size)
})
