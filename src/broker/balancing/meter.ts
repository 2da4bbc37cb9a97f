import { second } from '../../../overlay/runtime.js'
import type { Context } from '../context.js'
import { bytesOf, type Run } from '../run.js'
import type { Shelf } from '../shelf.js'

/** A topic's load, in the unit that the settings choose. A rate is an average that fades over `rateWindowMs`. */
export class Meter {
  /** Only of the topics that the node holds. */
  readonly #rates = new Map<string, { readonly rate: number; readonly atMs: number }>()

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
  ) {}

  /** In the same unit. For a rate, only an operator can say. */
  get knownCapacity(): number | undefined {
    const { capacity, metric, nodeBytes } = this.context.settings
    return capacity ?? (metric === 'bytes' ? nodeBytes : undefined)
  }

  /** Nodes whose capacity is not known count as equal. */
  get capacity(): number {
    return this.knownCapacity ?? 1
  }

  loadOf(topic: string): number {
    const { settings, clock } = this.context
    if (settings.metric === 'bytes') return this.shelf.topics.get(topic)?.bytes ?? 0
    const measured = this.#rates.get(topic)
    return measured === undefined
      ? 0
      : measured.rate * Math.exp((measured.atMs - clock.nowMs()) / settings.rateWindowMs)
  }

  count(run: Run): void {
    const { metric, rateWindowMs } = this.context.settings
    const amount = metric === 'messages' ? run.count : bytesOf(run)
    if (metric !== 'bytes') this.set(run.topic, this.loadOf(run.topic) + (amount * second) / rateWindowMs)
  }

  /** A topic that moves here brings its rate along. */
  set(topic: string, rate: number): void {
    if (this.context.settings.metric !== 'bytes') this.#rates.set(topic, { rate, atMs: this.context.clock.nowMs() })
  }

  tick(): void {
    for (const topic of this.#rates.keys()) if (!this.shelf.topics.has(topic)) this.#rates.delete(topic)
  }
}
