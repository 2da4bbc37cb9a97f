import type { Context } from '../context.js'
import type { Shelf } from '../shelf.js'
import { inSlices, visiting } from '../slices.js'
import type { LoadGossip } from './load-gossip.js'
import type { Meter } from './meter.js'

/**
 * A topic matters if it is at least this share of what a node in view leads on average. Moving a lighter one would change the
 * balance by less than a move is taken to cost.
 */
const leastShare = 0.002

/** The topics that are worth a decision. Their number is bounded by their weight, however many others a node has. */
export class Candidates {
  readonly #topics = new Set<string>()
  #leastLoad = 0
  /** The highest that it has been since all topics were considered, as if that faded with the loads. */
  #strictest = { load: 0, atMs: 0 }

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
    private readonly meter: Meter,
    private readonly gossip: LoadGossip,
    private readonly isMovable: (topic: string) => boolean,
  ) {}

  matters(topic: string): boolean {
    return this.meter.loadOf(topic) >= this.#leastLoad
  }

  consider(topic: string): void {
    if (this.isMovable(topic) && this.matters(topic)) this.#topics.add(topic)
    else this.#topics.delete(topic)
  }

  list(): string[] {
    for (const topic of this.#topics) this.consider(topic)
    return [...this.#topics]
  }

  /** One at random, without a look at the others. */
  draw(): string | undefined {
    if (this.#topics.size === 0) return undefined
    const topic = [...this.#topics][Math.floor(this.context.random() * this.#topics.size)] ?? ''
    this.consider(topic)
    return this.#topics.has(topic) ? topic : undefined
  }

  tick(): void {
    const { overlay, clock } = this.context
    const model = this.gossip.model()
    const loads = overlay.view.map(({ id }) => model.account(id).l1).sort((a, b) => a - b)
    const mean = loads.reduce((sum, load) => sum + load, 0) / Math.max(1, loads.length)
    // One huge topic in view must not make all others look small.
    const typical = Math.max(loads[loads.length >> 1] ?? 0, model.account(overlay.self.id).l1)
    this.#leastLoad = leastShare * Math.min(mean, typical)
    const atMs = clock.nowMs()
    const strictest = this.#strictest.load * this.meter.fadingOver(atMs - this.#strictest.atMs)
    // Once heavy topics have left, quiet ones matter that did not before.
    const hasFallen = this.#leastLoad < strictest / 2
    this.#strictest = { load: hasFallen ? this.#leastLoad : Math.max(strictest, this.#leastLoad), atMs }
    if (hasFallen)
      inSlices(
        clock,
        visiting(this.shelf.topics.values(), ({ name }) => this.consider(name)),
      )
  }
}
