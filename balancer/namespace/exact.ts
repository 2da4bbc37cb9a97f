import type { Steps } from '../steps.js'
import { countBits, type Split } from './cut.js'
import type { Ranking } from './ranking.js'
import { costOf } from './workload.js'

/** A row of names must fit one word, and each further name can double the work. */
export const mostExactNames = 25

/**
 * The best of all cuts, by branch and bound. Names are placed children first, so the price of a message to a name is final once
 * it is placed (see `Cut`). A branch ends when even a perfect balance of the rest could not beat the best cut so far.
 */
export function* bestOfAll({ children, loads }: Ranking, steps: Steps): Generator<void, Split> {
  const size = loads.length
  const below = children.map((names) => names.reduce((bits, child) => bits | (1 << child), 0))
  const rows = new Int32Array(size)
  const [prices, sums, leastRest] = [
    new Float64Array(3 * size),
    new Float64Array(3 * size + 3),
    new Float64Array(size + 1),
  ]
  children.forEach((names, name) => (rows[name] = names.reduce((bits, child) => bits | (rows[child] ?? 0), 1 << name)))
  for (let name = size - 1; name >= 0; name--) {
    leastRest[name] = (leastRest[name + 1] ?? 0) + (loads[name] ?? 0) * countBits(rows[name] ?? 0)
  }
  let [best, bestCost, secondPart] = [0, Infinity, 0]

  /** Whether the branch is worth following. */
  const place = (name: number): boolean => {
    const side = (secondPart >> name) & 1
    const others = secondPart ^ -side
    let row = (1 << name) | (below[name] ?? 0)
    for (let own = (below[name] ?? 0) & ~others; own !== 0; own &= own - 1)
      row |= rows[31 - Math.clz32(own & -own)] ?? 0
    rows[name] = row
    let first = side ? 0 : countBits(row)
    let second = side ? countBits(row) : 0
    let crossings = 0
    for (let across = row & others; across !== 0; across &= across - 1) {
      const at = 3 * (31 - Math.clz32(across & -across))
      first += prices[at] ?? 0
      second += prices[at + 1] ?? 0
      crossings += 1 + (prices[at + 2] ?? 0)
    }
    const at = 3 * name
    const load = loads[name] ?? 0
    prices[at] = first
    prices[at + 1] = second
    prices[at + 2] = crossings
    sums[at + 3] = first = (sums[at] ?? 0) + load * first
    sums[at + 4] = second = (sums[at + 1] ?? 0) + load * second
    sums[at + 5] = crossings = (sums[at + 2] ?? 0) + load * crossings
    if (name < size - 1)
      return Math.max(first, second, (first + second + (leastRest[name + 1] ?? 0)) / 2) + crossings < bestCost
    const cost = costOf(first, second, crossings)
    if (secondPart !== 0 && cost < bestCost) [best, bestCost] = [secondPart, cost]
    return false
  }

  // The first name stays in part 0, since a cut and its mirror image cost the same.
  place(0)
  for (let name = 1; name > 0;) {
    if (steps.take(25)) yield
    if (place(name)) name++
    else {
      while ((secondPart >> name) & 1) secondPart ^= 1 << name--
      secondPart |= 1 << name
    }
  }
  return { sides: new Uint8Array(size).map((_, name) => (best >> name) & 1), cost: bestCost }
}
