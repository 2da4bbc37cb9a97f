import type { NodeId } from '../../overlay/member.js'
import type { Delivery, Gap, Gateway, HistoryWindow, Reader } from '../../src/broker/gateway.js'
import type { SubscriberRecord } from '../checkers/record.js'
import type { Process } from '../world/process.js'
import type { World } from './world.js'

const decoder = new TextDecoder()

/** The number that the simulator gave a message. It travels as the correlation data. */
export function idOf({ properties }: Delivery): number {
  return properties?.correlationData ? Number(decoder.decode(properties.correlationData)) : NaN
}

/** A client's subscription. It keeps all that it gets. */
export class SimulatedSubscriber {
  readonly messages: Delivery[] = []
  hasEnded = false
  /** Why its gateway has ended it, if it has. */
  failure: Error | undefined
  readonly #record: SubscriberRecord
  readonly #reader: Reader
  #bytesWhilePaused: number | undefined

  /** @internal */
  constructor(
    private readonly world: World,
    node: NodeId,
    private readonly process: Process | undefined,
    gateway: Gateway,
    filter: string,
    window: HistoryWindow,
  ) {
    const { timeline } = world
    const askedMs = timeline.nowMs
    const record: SubscriberRecord = {
      gateway: node,
      filter,
      readsHistory: window.fromMs === 0,
      latestOnly: window.latestOnly ?? false,
      deliveries: [],
      gaps: [],
      mostBytesWhilePaused: 0,
      everPaused: false,
    }
    this.#record = record
    this.#reader = gateway.subscribe(filter, window, {
      started: () => (record.startedMs = timeline.nowMs),
      deliver: (messages) => this.#take(messages),
      missed: (gap) => record.gaps.push({ ...gap, atMs: timeline.nowMs }),
      ended: () => {
        this.hasEnded = true
        if (window.untilMs === 'now') record.completeUpToMs = askedMs
        else record.closedMs = timeline.nowMs
      },
      failed: (error) => {
        this.failure = error
        record.closedMs = timeline.nowMs
      },
    })
    // The checkers know what a subscriber is owed only if it wants all.
    if (window.last === undefined && !window.where?.length && !window.origins?.length) world.subscribers.push(record)
  }

  get hasStarted(): boolean {
    return this.#record.startedMs !== undefined
  }

  /** By its client, or because its gateway went down. */
  get isClosed(): boolean {
    return this.#record.closedMs !== undefined
  }

  get payloads(): string[] {
    return this.messages.map(({ payload }) => decoder.decode(payload))
  }

  get gaps(): readonly Gap[] {
    return this.#record.gaps
  }

  /** Stops reading, as a slow client does. */
  pause(): void {
    this.#record.everPaused = true
    this.#bytesWhilePaused ??= 0
  }

  resume(): void {
    this.#bytesWhilePaused = undefined
    this.#reader.resume()
  }

  close(): void {
    this.#record.closedMs ??= this.world.timeline.nowMs
    this.#reader.close()
  }

  #take(messages: readonly Delivery[]): boolean {
    this.process?.count('messages', messages.length)
    for (const message of messages) {
      this.messages.push(message)
      const id = idOf(message)
      // What MQTT clients publish has checkers of its own.
      if (!Number.isNaN(id))
        this.#record.deliveries.push({
          id,
          atMs: this.world.timeline.nowMs,
          late: message.late,
          reaches: message.reaches,
        })
      if (this.#bytesWhilePaused !== undefined) this.#bytesWhilePaused += message.payload.length
    }
    this.#record.mostBytesWhilePaused = Math.max(this.#record.mostBytesWhilePaused, this.#bytesWhilePaused ?? 0)
    return this.#bytesWhilePaused === undefined
  }
}
