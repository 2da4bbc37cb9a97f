import type { Location, NodeStatus } from '../broker/inspection.js'

/** Returns the function that gives the node in whose cell a coordinate now lies. */
export function ownerFinder(nodes: readonly NodeStatus[]): (at: readonly [number, number]) => NodeStatus | undefined {
  const owners = nodes.filter(({ hasCell }) => hasCell)
  const distanceOf = ({ at }: NodeStatus, [x, y]: readonly [number, number]): number => Math.hypot(at[0] - x, at[1] - y)
  return (at) =>
    owners.reduce((best, node) => (best && distanceOf(best, at) <= distanceOf(node, at) ? best : node), owners[0])
}

export function isAtHome({ at, home }: Pick<Location, 'at' | 'home'>): boolean {
  return at[0] === home[0] && at[1] === home[1]
}
