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
    return capacity ?? (metric === 'bytes' ? nodeBytes + this.context.stock.bytes : undefined)
  }

  /** Nodes whose capacity is not known count as equal. */
  get capacity(): number {
    return this.knownCapacity ?? 1
  }

  /** What the node carries of the topic as a store, beyond its part as a replica. It weighs on this node alone. */
  stockLoadOf(topic: string): number {
    const { settings, stock, placement } = this.context
    if (settings.metric === 'bytes') return stock.bytesOf(topic)
    return stock.keeps(topic) && !placement.of(topic).isReplica ? this.loadOf(topic) : 0
  }

  /** The share of every load that is left after this long without a message. */
  fadingOver(elapsedMs: number): number {
    const { metric, rateWindowMs } = this.context.settings
    return metric === 'bytes' ? 1 : Math.exp(-elapsedMs / rateWindowMs)
  }

  loadOf(topic: string): number {
    const { settings, clock, stock, placement } = this.context
    if (settings.metric === 'bytes') {
      const extraBytes = stock.bytesOf(topic) > 0 && placement.of(topic).isReplica ? stock.bytesOf(topic) : 0
      return Math.max(0, (this.shelf.topics.get(topic)?.bytes ?? 0) - extraBytes)
    }
    const measured = this.#rates.get(topic)
    return measured === undefined ? 0 : measured.rate * this.fadingOver(clock.nowMs() - measured.atMs)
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

  topicChanged(topic: string): void {
    if (this.#rates.has(topic) && !this.shelf.topics.has(topic)) this.#rates.delete(topic)
  }
}
