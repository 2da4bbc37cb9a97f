import { second } from '../../../overlay/runtime.js'
import type { Estimate, Estimates } from './ports.js'

/** A promoted topic keeps its place for this long, and afterwards against any that is not this much better. So nothing swings. */
const incumbency = { safeMs: 10 * second, margin: 1.2 }

export interface Contender {
  readonly name: string
  readonly rate: number
  readonly isPriority: boolean
  /** How long it has been promoted, if it is. */
  readonly tenureMs: number | undefined
}

/** The contenders that get a tree, the most deserving first: by priority, and then by the traffic saved for each flow entry. */
export function choose<Each extends Contender>(contenders: readonly Each[], { room, trees }: Estimates): Each[] {
  const estimates = new Map(trees.map((tree) => [tree.name, tree]))
  const ranked = contenders
    .flatMap((contender) => {
      const estimate = estimates.get(contender.name)
      const entries = Object.entries(estimate?.entries ?? {})
      if (estimate === undefined || entries.length === 0) return []
      const { isPriority, tenureMs = Infinity } = contender
      const worth = savingOf(contender, estimate) / entries.reduce((sum, [, count]) => sum + count, 0)
      const standing = 2 * Number(isPriority) + Number(tenureMs < incumbency.safeMs)
      return worth > 0 || isPriority
        ? { contender, entries, standing, worth: worth * (tenureMs < Infinity ? incumbency.margin : 1) }
        : []
    })
    .sort((a, b) => b.standing - a.standing || b.worth - a.worth)
  const left = new Map(Object.entries(room))
  return ranked.flatMap(({ contender, entries }) => {
    if (entries.some(([name, count]) => count > (left.get(name) ?? 0))) return []
    for (const [name, count] of entries) left.set(name, (left.get(name) ?? 0) - count)
    return contender
  })
}

/** In bytes a second times links. */
function savingOf({ rate }: Contender, { links, unicastLinks }: Estimate): number {
  return rate * (unicastLinks - links)
}
