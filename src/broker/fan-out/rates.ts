import { type Clock, second } from '../../../overlay/runtime.js'

const windowMs = 5 * second
/** With more, the slower half counts as idle. */
const maxTopics = 4096

/** The bytes a second that this node has lately pushed of each topic, for one gateway. */
export class PushRates {
  readonly #rates = new Map<string, { rate: number; atMs: number }>()

  constructor(private readonly clock: Clock) {}

  get topics(): Iterable<string> {
    return this.#rates.keys()
  }

  of(topic: string): number {
    const { rate = 0, atMs = -Infinity } = this.#rates.get(topic) ?? {}
    return rate * Math.exp((atMs - this.clock.nowMs()) / windowMs)
  }

  count(topic: string, bytes: number): void {
    if (this.#rates.size >= maxTopics) this.#forgetSlowerHalf()
    this.#rates.set(topic, { rate: this.of(topic) + (bytes * second) / windowMs, atMs: this.clock.nowMs() })
  }

  tick(): void {
    for (const topic of this.topics) if (this.of(topic) < 1) this.#rates.delete(topic)
  }

  #forgetSlowerHalf(): void {
    const rates = Array.from(this.topics, (topic) => ({ topic, rate: this.of(topic) })).sort((a, b) => a.rate - b.rate)
    for (const { topic } of rates.slice(0, maxTopics / 2)) this.#rates.delete(topic)
  }
}
