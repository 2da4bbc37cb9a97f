import { Graph, type Link } from '../balancer/namespace/graph.js'
import { InputError } from '../overlay/errors.js'
import type { Random } from './random.js'

/** A connected graph without cycles: a random tree below `n0`, and further links that each lead to a later name. */
export function randomNamespace(names: number, links: number, random: Random): Graph {
  const most = (names * (names - 1)) / 2
  if (links < names - 1 || links > most) {
    throw new InputError(
      `${names} names take ${names - 1} to ${most} links, not ${links}. Choose a number in that range.`,
    )
  }
  const chosen = new Map<number, Link>()
  const link = (parent: number, child: number): void => {
    if (parent < child) chosen.set(parent * names + child, [`n${parent}`, `n${child}`])
  }
  for (let child = 1; child < names; child++) link(random.below(child), child)
  while (chosen.size < links) link(random.below(names), random.below(names))
  return new Graph(
    chosen.values(),
    Array.from({ length: names }, (_, name) => `n${name}`),
  )
}
