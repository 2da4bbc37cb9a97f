import { type Clock, second } from '../../../overlay/runtime.js'
import type { BrokerSettings } from '../settings.js'
import type { NodeDemand } from './messages.js'

/** Beyond this, the less read half is forgotten. */
const mostTopics = 4096
/** In bytes a second. */
const forgottenRate = 1e-3

/** How much history this gateway's clients read of each topic, as an average that fades over `demandWindowMs`. */
export class DemandMeter {
  #rates = new Map<string, { readonly rate: number; readonly atMs: number }>()

  constructor(
    private readonly clock: Clock,
    private readonly settings: BrokerSettings,
  ) {}

  /** The most read first. */
  get rates(): NodeDemand['rates'] {
    const rates = Array.from(this.#rates.keys(), (topic) => ({ topic, rate: this.#rateOf(topic) }))
    return rates.filter(({ rate }) => rate > forgottenRate).sort((a, b) => b.rate - a.rate)
  }

  count(topic: string, bytes: number): void {
    const atMs = this.clock.nowMs()
    if (this.#rates.size >= mostTopics) {
      this.#rates = new Map(this.rates.slice(0, mostTopics / 2).map(({ topic, rate }) => [topic, { rate, atMs }]))
    }
    this.#rates.set(topic, { rate: this.#rateOf(topic) + (bytes * second) / this.settings.demandWindowMs, atMs })
  }

  #rateOf(topic: string): number {
    const { rate = 0, atMs = 0 } = this.#rates.get(topic) ?? {}
    return rate === 0 ? 0 : rate * Math.exp((atMs - this.clock.nowMs()) / this.settings.demandWindowMs)
  }
}
