import type { Context } from '../context.js'
import type { Shelf } from '../shelf.js'
import type { Part, Seating } from './seating.js'

/** A weight for each name, with the sums for each part and for all. */
export class Weights {
  total = 0
  readonly #byName = new Map<string, number>()
  readonly #byPart = new Map<Part, number>()

  ofName(name: string): number {
    return this.#byName.get(name) ?? 0
  }

  ofPart(part: Part): number {
    return this.#byPart.get(part) ?? 0
  }

  set(name: string, part: Part, weight: number): void {
    const change = weight - this.ofName(name)
    this.#byName.set(name, weight)
    this.#byPart.set(part, this.ofPart(part) + change)
    this.total += change
  }
}

/** The parts of the namespace that this node leads. Their sizes are kept up to date, so that a quiet name costs nothing. */
export class HostedParts {
  all: readonly Part[] = []
  /** Those that a split has made. */
  halves: readonly Part[] = []
  bytes = new Weights()
  #partOf = new Map<string, Part>()
  #revision = -1

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
    private readonly seating: Seating,
  ) {}

  refresh(): void {
    const { placement } = this.context
    const revision = this.seating.revision + placement.revision
    if (revision === this.#revision) return
    this.#revision = revision
    this.all = this.seating.parts.filter(({ at }) => placement.at(at).isPrimary)
    this.halves = this.all.filter(({ split }) => split !== undefined)
    this.#partOf = new Map(this.all.flatMap((part) => part.names.map((name) => [name, part] as const)))
    this.bytes = new Weights()
    for (const name of this.#partOf.keys()) this.topicChanged(name)
  }

  topicChanged(name: string): void {
    const part = this.#partOf.get(name)
    if (part !== undefined) this.bytes.set(name, part, this.shelf.topics.get(name)?.bytes ?? 0)
  }

  /** Leaves out the names that are led elsewhere. */
  weigh(byName: ReadonlyMap<string, number>): Weights {
    const weights = new Weights()
    for (const [name, weight] of byName) {
      const part = this.#partOf.get(name)
      if (part !== undefined) weights.set(name, part, weight)
    }
    return weights
  }
}
