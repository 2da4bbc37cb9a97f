import { exhaustive, finish, partition, staticCut } from '../../../balancer/namespace/partition.js'
import { workloadOf } from '../../../balancer/namespace/workload.js'
import { randomNamespace } from '../../namespaces.js'
import type { Random } from '../../random.js'

/** By equation 10. */
export interface Costs {
  readonly optimum: number
  readonly static: number
  readonly searched: number
}

/** One row of table I, on a random graph of its size. */
export function costsOf({ names, links }: { names: number; links: number }, random: Random): Costs {
  const graph = randomNamespace(names, links, random)
  const loads = graph.names.map(() => random.below(101))
  const { multicast } = workloadOf(graph, loads, new Uint8Array(names))
  return {
    optimum: finish(exhaustive(graph, loads)).cost,
    static: workloadOf(graph, loads, finish(staticCut(graph, multicast))).cost,
    searched: finish(partition(graph, loads, { exact: false })).cost,
  }
}
