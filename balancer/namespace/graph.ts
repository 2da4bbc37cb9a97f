import { entry } from '../../overlay/collections.js'
import { InputError, LimitError } from '../../overlay/errors.js'

/** What is published to the parent reaches the child. */
export type Link = readonly [parent: string, child: string]

/** Every node holds the whole graph, and a rendezvous node walks it for each name that is published to. */
export const graphLimits = { names: 10_000, links: 50_000 } as const

/** A namespace (Jahanian et al., section IV-B). Names are numbered in the order of their first mention. It may have cycles. */
export class Graph {
  readonly names: readonly string[]
  /** Each once, in the order given. */
  readonly links: readonly Link[]
  readonly children: readonly (readonly number[])[]
  readonly parents: readonly (readonly number[])[]
  readonly #numbers = new Map<string, number>()

  /** `names` are numbered first, and need have no link. */
  constructor(links: Iterable<Link>, names: Iterable<string> = []) {
    const [children, parents]: [Set<number>[], number[][]] = [[], []]
    const number = (name: string): number =>
      entry(this.#numbers, name, () => {
        children.push(new Set())
        return parents.push([]) - 1
      })
    for (const name of names) number(name)
    this.links = [...links].filter(([parent, child]) => {
      const [from, to] = [number(parent), number(child)]
      if (children[from]?.has(to)) return false
      children[from]?.add(to)
      return parents[to]?.push(from)
    })
    this.names = [...this.#numbers.keys()]
    this.children = children.map((set) => [...set])
    this.parents = parents
  }

  numberOf(name: string): number | undefined {
    return this.#numbers.get(name)
  }

  /** The name and all that lie below or above it, each once and the nearest first. */
  reach(name: string, ...ways: readonly ('children' | 'parents')[]): string[] {
    const found = new Set([this.numberOf(name) ?? []].flat())
    for (const from of found) for (const way of ways) for (const to of this[way][from] ?? []) found.add(to)
    return this.#namesOf(found)
  }

  /** Its connected parts. Each begins with its name that was mentioned first. */
  components(): string[][] {
    const seen = new Set<string>()
    return this.names.flatMap((name) => {
      const component = seen.has(name) ? [] : this.reach(name, 'children', 'parents')
      for (const each of component) seen.add(each)
      return component.length > 0 ? [component] : []
    })
  }

  /** These names, with the links among them. */
  within(names: readonly string[]): Graph {
    const kept = new Set(names)
    return new Graph(
      this.links.filter((link) => link.every((name) => kept.has(name))),
      names,
    )
  }

  /** A shortest cycle through the first of `links` that lies on any, from its parent round to it again. */
  cycleThrough(links: readonly Link[] = this.links): string[] | undefined {
    const tangled = this.#tangled()
    for (const [parent, child] of links) {
      const [goal = -1, start = -1] = [this.numberOf(parent), this.numberOf(child)]
      const cameFrom = new Map(tangled.has(goal) && tangled.has(start) ? [[start, goal]] : [])
      for (const from of cameFrom.keys()) {
        for (const to of this.children[from] ?? []) if (tangled.has(to) && !cameFrom.has(to)) cameFrom.set(to, from)
      }
      if (!cameFrom.has(goal)) continue
      const backwards = [goal]
      do backwards.push(cameFrom.get(backwards.at(-1) ?? goal) ?? goal)
      while (backwards.at(-1) !== goal)
      return this.#namesOf(backwards.reverse())
    }
    return undefined
  }

  /** Throws an `InputError` that spells out a cycle, if one of `links` lies on any. */
  checkAcyclic(links: readonly Link[] = this.links): void {
    const cycle = this.cycleThrough(links)
    if (cycle) throw new InputError(`A namespace cannot have the cycle ${cycle.join(' -> ')}. Remove one of its links.`)
  }

  /** Throws a `LimitError` if it is past `graphLimits`. */
  checkSize(): void {
    for (const kind of ['names', 'links'] as const) {
      if (this[kind].length <= graphLimits[kind]) continue
      throw new LimitError(
        `A namespace may have ${graphLimits[kind]} ${kind}, but this would have ${this[kind].length}. Leave some out.`,
      )
    }
  }

  /** What is left when names without parents, and then those without children, are peeled off. Every cycle lies within it. */
  #tangled(): Set<number> {
    const left = new Set(this.names.keys())
    for (const [inward, outward] of [
      [this.parents, this.children],
      [this.children, this.parents],
    ] as const) {
      const counts = inward.map((others) => others.filter((other) => left.has(other)).length)
      const loose = [...left].filter((name) => counts[name] === 0)
      for (const name of loose) {
        left.delete(name)
        for (const next of outward[name] ?? []) if ((counts[next] = (counts[next] ?? 0) - 1) === 0) loose.push(next)
      }
    }
    return left
  }

  #namesOf(numbers: Iterable<number>): string[] {
    return Array.from(numbers, (number) => this.names[number] ?? '')
  }
}
