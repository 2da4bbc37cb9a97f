import { InputError } from '../../overlay/errors.js'
import type { Steps } from '../steps.js'
import type { Graph } from './graph.js'

/** A graph without cycles, renumbered so that every child has a lower rank than its parents. */
export interface Ranking {
  /** The graph's number for each rank. */
  readonly numbers: readonly number[]
  readonly children: readonly (readonly number[])[]
  readonly parents: readonly (readonly number[])[]
  readonly loads: Float64Array
}

/** Far below the range of a float, even when multiplied by `mostVisits` and summed. */
const mostLoad = 1e30

/** Ranks names as a depth-first walk leaves them. A link back to a name on the walk's path closes a cycle, and is dropped. */
export function* rank(graph: Graph, loads: ArrayLike<number>, steps: Steps): Generator<void, Ranking> {
  const size = graph.names.length
  if (loads.length !== size)
    throw new InputError(`There are ${loads.length} loads for ${size} names. Give one for each.`)
  const [numbers, children, parents]: [number[], number[][], number[][]] = [[], [], []]
  const [ranks, followed, ranked] = [
    new Int32Array(size).fill(-1),
    new Int32Array(size).fill(-1),
    new Float64Array(size),
  ]
  // Starting from names without parents keeps every link by which a message first enters a cycle.
  for (let turn = 0; turn < 2 * size; turn++) {
    const start = turn % size
    if (followed[start] !== -1 || (turn < size && graph.parents[start]?.length)) continue
    followed[start] = 0
    const path = [start]
    for (let name = path.at(-1); name !== undefined; name = path.at(-1)) {
      if (steps.take(40)) yield
      const below = graph.children[name] ?? []
      const next = below[followed[name] ?? 0]
      followed[name] = (followed[name] ?? 0) + 1
      if (next === undefined) {
        const [own, load = NaN] = [numbers.length, loads[name]]
        if (!(load >= 0 && load <= mostLoad)) {
          throw new InputError(
            `The load of ${graph.names[name] ?? ''} is ${load}. Give a number from 0 to ${mostLoad}.`,
          )
        }
        const kept = below.map((child) => ranks[child] ?? -1).filter((child) => child >= 0)
        for (const child of kept) parents[child]?.push(own)
        children.push(kept)
        parents.push([])
        numbers.push(name)
        ranks[name] = own
        ranked[own] = load
        path.pop()
      } else if (followed[next] === -1) {
        followed[next] = 0
        path.push(next)
      }
    }
  }
  return { numbers, children, parents, loads: ranked }
}

/** From the order of ranks back to the graph's own. */
export function unranked({ numbers }: Ranking, sides: Uint8Array): Uint8Array {
  const result = new Uint8Array(sides.length)
  numbers.forEach((number, rank) => (result[number] = sides[rank] ?? 0))
  return result
}
