import { LimitError } from '../../overlay/errors.js'
import { second } from '../../overlay/runtime.js'
import type { Context } from './context.js'

/** A topic is open again once its replicas have not called it full for this long. They are asked every second. */
const fullMs = 2.5 * second
/** Further ones are not refused, and wait in the outbox instead. */
const maxTopics = 65_536

/** The topics that this gateway refuses publishes on, because a replica has no room. */
export class FullTopics {
  readonly #untilMs = new Map<string, number>()

  constructor(private readonly context: Context) {}

  check(topic: string): void {
    if (!this.#untilMs.has(topic)) return
    this.context.counters.refused++
    throw new LimitError(
      `The nodes that store ${JSON.stringify(topic)} are full. Add nodes, raise retention.node_size, or shorten retention.`,
    )
  }

  fullArrived(topic: string): void {
    if (this.#untilMs.size < maxTopics || this.#untilMs.has(topic))
      this.#untilMs.set(topic, this.context.clock.nowMs() + fullMs)
  }

  tick(): void {
    const { overlay, placement, clock } = this.context
    for (const [topic, untilMs] of this.#untilMs) {
      if (untilMs <= clock.nowMs()) this.#untilMs.delete(topic)
      else
        overlay.sendToOwner(placement.of(topic).at, {
          type: 'vacancy',
          topic,
          gateway: overlay.self.at,
          relayed: false,
        })
    }
  }
}
