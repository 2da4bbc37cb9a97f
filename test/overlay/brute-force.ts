import { expect } from 'vitest'
import type { SimulatedMesh } from '../../sims/index.js'
import { Random } from '../../sims/random.js'

// Nothing here shares code with the overlay, and all of it is in whole numbers of any size.

const squared = (a, b) => BigInt(a.x - b.x) ** 2n + BigInt(a.y - b.y) ** 2n

export function ranked(nodes, target): string[] {
  return nodes
    .map(({ id, at }) => ({ id, distance: squared(at, target) }))
    .sort((a, b) => (a.distance === b.distance ? (a.id < b.id ? -1 : 1) : a.distance < b.distance ? -1 : 1))
    .map(({ id }) => id)
}

/** Whether some point of the bisector of `a` and `b` has no node closer. Each node bounds that point from one side. */
export function cellsTouch(a, b, nodes): boolean {
  const big = ({ x, y }) => [BigInt(x), BigInt(y)]
  const [[ax, ay], [bx, by]] = [big(a), big(b)]
  let low, high
  for (const [x, y] of nodes.map(({ at }) => big(at))) {
    const top = (x - ax) * (x - bx) + (y - ay) * (y - by)
    const bottom = (bx - ax) * (y - ay) - (by - ay) * (x - ax)
    if (bottom === 0n && top < 0n) return false
    if (bottom > 0n && (!high || top * high[1] < high[0] * bottom)) high = [top, bottom]
    if (bottom < 0n && (!low || -top * low[1] > low[0] * -bottom)) low = [-top, -bottom]
  }
  return !low || !high || low[0] * high[1] <= high[0] * low[1]
}

/** Random points, and the awkward ones: the nodes' own, and those halfway between two, where distances tie. */
function targetsIn(mesh: SimulatedMesh, nodes, count: number) {
  const random = new Random(nodes.length)
  const { width, height } = mesh.world.lattice
  const halfway = (a, b) => ({ x: Math.floor((a.x + b.x) / 2), y: Math.floor((a.y + b.y) / 2) })
  const near = (node) => random.pick(nodes.filter(({ id }) => id === node.id || node.neighbours.includes(id)))
  return Array.from({ length: count }, () => random.pick(nodes)).flatMap((node) => [
    { x: random.below(width), y: random.below(height) },
    halfway(node.at, near(node).at),
  ])
}

/** Checks every node's neighbours, and for many coordinates the end of a real route and the three nodes known there. */
export async function expectOverlayToBeRight(mesh: SimulatedMesh, samples = 60): Promise<void> {
  await mesh.settle()
  // The last list of neighbours may still be crossing its link.
  await mesh.advance(20)
  const nodes = mesh.nodes.filter(({ isUp }) => isUp)
  for (const node of nodes.length > 100 ? nodes.filter((_, index) => index % 12 === 0) : nodes) {
    const expected = nodes.filter((other) => other !== node && cellsTouch(node.at, other.at, nodes))
    expect(node.neighbours.toSorted(), `the neighbours of ${node.id}`).toEqual(expected.map(({ id }) => id).sort())
  }

  const random = new Random(7)
  const routes = targetsIn(mesh, nodes, samples).flatMap((target) => {
    const sources = nodes.length <= 16 ? nodes : [random.pick(nodes), random.pick(nodes)]
    const expected = ranked(nodes, target).slice(0, 3)
    const owner = nodes.find(({ id }) => id === expected[0])
    expect(owner.broker.overlay.closest(target, 3).map(({ id }) => id)).toEqual(expected)
    return sources.map((source) => ({ source, target, expected: expected[0], end: undefined }))
  })
  // A long link to a node without power swallows packets for a moment after the triangulation is whole again.
  const follow = (route) =>
    route.source.broker.overlay.ask(
      { around: route.target, hops: 0 },
      { type: 'census' },
      { answered: ({ member }) => (route.end = member.id), ended: (complete) => complete || follow(route) },
    )
  routes.forEach(follow)
  await mesh.until(() => routes.every(({ end }) => end !== undefined))
  expect(routes.map(({ end }) => end)).toEqual(routes.map(({ expected }) => expected))
}

/** Fails, stops and adds nodes in batches, and checks the overlay after each. */
export async function expectOverlayToSurviveChurn(mesh: SimulatedMesh, seed: number, spare = []): Promise<void> {
  const random = new Random(seed)
  const some = () =>
    mesh.nodes
      .filter(({ isUp }) => isUp)
      .slice(1)
      .filter(() => random.next() < 0.15)
  await expectOverlayToBeRight(mesh)
  for (const node of some()) node.kill()
  await expectOverlayToBeRight(mesh)
  for (const node of some()) await node.stop()
  for (const node of some()) node.cutPower()
  await expectOverlayToBeRight(mesh)
  for (const node of mesh.nodes) node.start()
  for (const at of spare) mesh.join({ at })
  await expectOverlayToBeRight(mesh)
}
