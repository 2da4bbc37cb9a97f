import { Graph, type Link } from '../../../balancer/namespace/graph.js'
import type { Random } from '../../random.js'
import { sum } from '../estimate.js'

/** Categories with their items. A link leads from a category to a wider one, whose subscribers want its items too. */
export interface Categories {
  readonly graph: Graph
  readonly items: readonly number[]
}

/** What section VI-B says of its Wikipedia namespace. `reached` counts, over all items, the names that each reaches. */
const wikipedia = { links: 732, hierarchicalNames: 1468, items: 8577, mostItems: 436, reached: 55_618 } as const

/** The root and six levels, 489 names in all. The paper does not say how they divide. */
const levelSizes = [1, 20, 70, 130, 130, 90, 48]
const mostChanges = 20_000
const tolerance = 0.002

/** A random tree with further links, which are moved about until the whole has the paper's counts. */
export function generateCategories(random: Random): Categories {
  const starts = levelSizes.map((_, level) => sum(levelSizes.slice(0, level)))
  const levels = levelSizes.flatMap((size, level) => Array<number>(size).fill(level))
  const firstOf = (level: number): number => starts[level] ?? 0
  const wider = levels.map((level) =>
    level === 0 ? [] : [firstOf(level - 1) + random.below(levelSizes[level - 1] ?? 0)],
  )
  const addLink = (): number[] => {
    for (;;) {
      const name = 1 + random.below(levels.length - 1)
      const [own = [], other] = [wider[name], random.below(firstOf(levels[name] ?? 0))]
      if (own.includes(other)) continue
      own.push(other)
      return own
    }
  }
  for (let links = levels.length - 1; links < wikipedia.links; links++) addLink()
  const items = random.shuffled(zipfCounts(levels.length))

  let misfit = misfitOf(wider, items)
  for (let change = 0; change < mostChanges && misfit > tolerance; change++) {
    const loser = random.pick(wider.filter(({ length }) => length > 1))
    const lost = loser.splice(1 + random.below(loser.length - 1), 1)
    const gainer = addLink()
    const next = misfitOf(wider, items)
    if (next <= misfit) misfit = next
    else {
      gainer.pop()
      loser.push(...lost)
    }
  }
  const links = wider.flatMap((others, name) => others.map((other): Link => [String(name), String(other)]))
  return { graph: new Graph(links, Array.from(levels.keys(), String)), items }
}

/** Zipf's law, with the exponent at which the paper's largest count and its total both hold. */
function zipfCounts(names: number): number[] {
  for (let exponent = 1; ; exponent -= 0.001) {
    const counts = Array.from({ length: names }, (_, rank) => Math.round(wikipedia.mostItems / (rank + 1) ** exponent))
    const excess = sum(counts) - wikipedia.items
    if (excess >= 0) return counts.map((count, rank) => (rank >= names - excess ? count - 1 : count))
  }
}

/** Each name comes after those that are wider than it. */
function misfitOf(wider: readonly (readonly number[])[], items: readonly number[]): number {
  const paths: number[] = []
  const reaches: number[][] = []
  const lastSeenBy = new Int32Array(wider.length).fill(-1)
  let reached = 0
  for (const [name, others] of wider.entries()) {
    const reach = [name]
    let count = 0
    for (const other of others) {
      count += paths[other] ?? 0
      for (const each of reaches[other] ?? []) {
        if (lastSeenBy[each] !== name) reach.push(each)
        lastSeenBy[each] = name
      }
    }
    paths.push(Math.max(1, count))
    reaches.push(reach)
    reached += reach.length * (items[name] ?? 0)
  }
  return Math.hypot(sum(paths) / wikipedia.hierarchicalNames - 1, reached / wikipedia.reached - 1)
}
