import { second } from '../../../overlay/runtime.js'
import type { Context } from '../context.js'
import type { Run } from '../run.js'
import type { Rendezvous } from './rendezvous.js'

/** A rate fades over about this long. It is short, as a split has to come while the load is still rising. */
const windowMs = 5 * second
const forgottenRate = 0.001

/** The namespace's messages that pass this node, and the work that they make: the paper's multicast workload. */
export class Traffic {
  /** Messages a second, by topic. */
  readonly rates = new Map<string, number>()
  #fadedMs: number

  constructor(
    private readonly context: Context,
    private readonly rendezvous: Rendezvous,
  ) {
    this.#fadedMs = context.clock.nowMs()
  }

  get load(): number {
    return [...this.visits().values()].reduce((sum, rate) => sum + rate, 0)
  }

  count({ topic, count }: Run): void {
    if (this.context.namespace.has(topic))
      this.rates.set(topic, (this.rates.get(topic) ?? 0) + (count * second) / windowMs)
  }

  /** By name, each second. A message visits its own name where that is led, and each name below that has a subscriber. */
  visits(): Map<string, number> {
    const visits = new Map<string, number>()
    for (const [topic, rate] of this.rates) {
      const own = this.context.placement.of(topic).isPrimary ? [topic] : []
      for (const name of [...own, ...this.rendezvous.servedBelow(topic)])
        visits.set(name, (visits.get(name) ?? 0) + rate)
    }
    return visits
  }

  tick(): void {
    const nowMs = this.context.clock.nowMs()
    const share = Math.exp((this.#fadedMs - nowMs) / windowMs)
    this.#fadedMs = nowMs
    for (const [topic, rate] of this.rates) {
      if (rate < forgottenRate) this.rates.delete(topic)
      else this.rates.set(topic, rate * share)
    }
  }
}
