import type { Radio } from '../../radio/radio.js'
import { Timeline } from '../../world/timeline.js'
import {
  type Deployment,
  radioOf,
  type Receipt,
  type Subscriber,
  subscribers,
  tableTwo,
  type Trial,
} from './scenario.js'

/** The paper's baseline (figure 11): a publisher sends each item to each subscriber by itself. */
export function deployUdp(trial: Trial): Deployment {
  const timeline = new Timeline()
  const radio = radioOf(trial, timeline)
  const transfers = subscribers.map((subscriber) => new Transfer(timeline, radio, subscriber))
  return {
    timeline,
    radio,
    publish(topic, item) {
      for (const transfer of transfers) {
        if (transfer.subscriber.topic !== topic) continue
        if (trial.mode === 'reliable') transfer.enqueue(item)
        else transfer.send(item)
      }
    },
    receipts: () => transfers.map(({ receipts }) => receipts),
  }
}

/** From a publisher to one subscriber. */
class Transfer {
  readonly receipts: Receipt[] = []
  readonly #queue: number[] = []

  constructor(
    private readonly timeline: Timeline,
    private readonly radio: Radio,
    readonly subscriber: Subscriber,
  ) {}

  /** Once, whatever becomes of it. */
  send(item: number, arrived?: () => void): void {
    this.#datagram(() => {
      if (this.receipts.at(-1)?.item !== item) this.receipts.push({ item, atMs: this.timeline.nowMs })
      arrived?.()
    })
  }

  /** Stop and wait: the first in the queue is repeated until it is acknowledged. */
  enqueue(item: number): void {
    if (this.#queue.push(item) === 1) this.#sendFirst()
  }

  #sendFirst(): void {
    const [item] = this.#queue
    if (item === undefined) return
    this.send(item, () =>
      this.#datagram(() => {
        this.#queue.shift()
        this.#sendFirst()
      }),
    )
    this.timeline.at(this.timeline.nowMs + tableTwo.pollingTimeoutMs, () => {
      if (this.#queue[0] === item) this.#sendFirst()
    })
  }

  /** In either direction, as both take one path. */
  #datagram(arrived: () => void): void {
    const travelMs = this.radio.transmit(this.subscriber.topic, this.subscriber.station)
    if (travelMs !== undefined) this.timeline.at(this.timeline.nowMs + travelMs, arrived)
  }
}
