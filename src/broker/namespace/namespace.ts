import TinyQueue from 'tinyqueue'
import type { Graph } from '../../../balancer/namespace/graph.js'
import { second } from '../../../overlay/runtime.js'
import type { MeshClock } from '../mesh-clock.js'
import type { Entries } from '../policy/entries.js'
import type { Policy } from '../policy/policy.js'
import { isWildcard, matches } from '../topics.js'
import { entryOfLink, graphOf } from './links.js'

/** A link that is heard of within this time counts from then, so that nothing published before it was made follows it. */
const promptMs = 2 * second
/** Any other counts from when it was made, less what two mesh clocks can differ by. */
const clockSkewMs = second
/** Names in all the expansions that are remembered. Beyond this they are all made anew. */
const maxExpanded = 1_048_576
const none = { below: new Map<string, number>(), sources: new Set<string>() }

/** The graph of names as this node has it, and who is reached from where. */
export class Namespace {
  /** Rises whenever a link may have changed. */
  revision = 0
  #graph: Graph | undefined
  readonly #countsFromMs = new WeakMap<Entries['link'], number>()
  readonly #below = new Map<string, ReadonlyMap<string, number>>()
  readonly #sources = new Map<string, ReadonlySet<string>>()
  #expanded = 0

  constructor(
    private readonly policy: Policy,
    meshClock: MeshClock,
  ) {
    // After a blackout the mesh's clock goes on from its last commit, which may lie before a link was made.
    for (const [, { sinceMs }] of policy.all('link')) meshClock.advance(Math.max(0, sinceMs - meshClock.nowMs))
    policy.onChange(({ changes }) => {
      if (!changes.some(([kind]) => kind === 'link')) return
      const { nowMs } = meshClock
      for (const [kind, , link] of changes) {
        if (kind !== 'link' || !link) continue
        const madeMs = meshClock.earliest(link.sinceMs)
        this.#countsFromMs.set(link, Math.abs(nowMs - madeMs) < promptMs ? nowMs : madeMs - clockSkewMs)
      }
      this.revision++
      this.#graph = undefined
      this.#forget()
    })
  }

  get graph(): Graph {
    return (this.#graph ??= graphOf(this.policy))
  }

  has(name: string): boolean {
    return this.graph.numberOf(name) !== undefined
  }

  /** The other names that a message on `topic` reaches, each with since when by the mesh's clock. The longest standing come first. */
  below(topic: string): ReadonlyMap<string, number> {
    const start = this.graph.numberOf(topic)
    if (start === undefined) return none.below
    return this.#below.get(topic) ?? this.#remember(this.#below, topic, this.#expand(start))
  }

  /** The names from which a link leads, directly or not, to some name that the filter matches. */
  sourcesOf(filter: string): ReadonlySet<string> {
    const { graph } = this
    if (graph.names.length === 0 || (!isWildcard(filter) && !this.has(filter))) return none.sources
    const matching = (): string[] =>
      isWildcard(filter) ? graph.names.filter((name) => matches(filter, name)) : [filter]
    return this.#sources.get(filter) ?? this.#remember(this.#sources, filter, this.above(matching()))
  }

  /** The names from which a link leads, directly or not, to one of `names`. */
  above(names: Iterable<string>): Set<string> {
    const { graph } = this
    const found = new Set([...names].flatMap((name) => graph.parents[graph.numberOf(name) ?? -1] ?? []))
    for (const name of found) for (const parent of graph.parents[name] ?? []) found.add(parent)
    return new Set(Array.from(found, (number) => graph.names[number] ?? ''))
  }

  /** A path is as young as its youngest link, and a name is reached by its oldest path. Each is visited once, also in a cycle. */
  #expand(start: number): Map<string, number> {
    const { names, children } = this.graph
    const found = new Map<string, number>()
    let turn = 0
    const queue = new TinyQueue(
      [{ at: start, sinceMs: -Number.MAX_VALUE, turn }],
      (a, b) => a.sinceMs - b.sinceMs || a.turn - b.turn,
    )
    for (let next = queue.pop(); next !== undefined; next = queue.pop()) {
      const parent = names[next.at] ?? ''
      if (found.has(parent)) continue
      found.set(parent, next.sinceMs)
      for (const at of children[next.at] ?? []) {
        queue.push({ at, sinceMs: Math.max(next.sinceMs, this.#sinceOf(parent, names[at] ?? '')), turn: ++turn })
      }
    }
    found.delete(names[start] ?? '')
    return found
  }

  #sinceOf(parent: string, child: string): number {
    const link = this.policy.get('link', entryOfLink([parent, child]))
    return link === undefined ? Infinity : (this.#countsFromMs.get(link) ?? link.sinceMs - clockSkewMs)
  }

  #remember<Names extends { readonly size: number }>(cache: Map<string, Names>, key: string, names: Names): Names {
    if (this.#expanded > maxExpanded) this.#forget()
    this.#expanded += names.size + 16
    cache.set(key, names)
    return names
  }

  #forget(): void {
    this.#below.clear()
    this.#sources.clear()
    this.#expanded = 0
  }
}
