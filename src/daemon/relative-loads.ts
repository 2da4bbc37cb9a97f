import type { NodeStatus } from '../broker/inspection.js'

export type ByLevel<Value> = Readonly<Record<'l1' | 'l2' | 'l3', Value>>

/** Per unit of capacity, in percent of the mean level-1 load. Undefined if the nodes carry none. */
export function relativeLoads(nodes: readonly Pick<NodeStatus, 'load' | 'capacity'>[]): ByLevel<number[]> | undefined {
  const unit = nodes.reduce((sum, { load, capacity }) => sum + load.l1 / (capacity ?? 1), 0) / nodes.length
  const at = (level: keyof ByLevel<number>): number[] =>
    nodes.map(({ load, capacity }) => (100 * load[level]) / (capacity ?? 1) / unit)
  return unit > 0 ? { l1: at('l1'), l2: at('l2'), l3: at('l3') } : undefined
}
