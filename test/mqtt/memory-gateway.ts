import { InputError, LimitError } from '../../overlay/errors.js'
import type { Cancel, Clock } from '../../overlay/runtime.js'
import type { Delivery, Gap, Gateway, HistoryWindow, Publisher, Reader, Sink } from '../../src/broker/gateway.js'
import { messageBytesLimit } from '../../src/broker/settings.js'
import { checkFilter, checkTopic, matches } from '../../src/broker/topics.js'

export interface MemoryReader {
  readonly filter: string
  readonly window: HistoryWindow
  /** How many entries of the log it has passed. */
  cursor: number
  isPaused: boolean
  isStarted: boolean
  readonly pump: () => void
}

const batchSize = 16

/** One log in memory, behind the gateway's contract. A test can withhold acknowledgements, starts and room. */
export class MemoryGateway implements Gateway {
  readonly log: (Delivery | Gap)[] = []
  readonly readers = new Set<MemoryReader>()
  /** Acknowledgements past this many are left in `withheld` for the test to give. */
  acknowledgements = Infinity
  readonly withheld: (() => void)[] = []
  readonly slowFilters = new Set<string>()
  readonly fullTopics = new Set<string>()
  isFull = false
  readonly #waitingForRoom = new Set<() => void>()

  constructor(private readonly clock: Clock) {}

  get messages(): Delivery[] {
    return this.log.filter((entry) => 'payload' in entry)
  }

  get texts(): string[] {
    return this.messages.map(({ payload }) => Buffer.from(payload).toString())
  }

  publisher(): Publisher {
    return {
      publish: (topic, content, acknowledged) => {
        checkTopic(topic)
        if (content.payload.length > messageBytesLimit) throw new InputError('The message is too large.')
        if (this.fullTopics.has(topic)) throw new LimitError(`The nodes that store ${topic} are full.`)
        this.add(topic, content.payload, content)
        if (!acknowledged) return
        if (this.acknowledgements-- > 0) this.clock.after(0, acknowledged)
        else this.withheld.push(acknowledged)
      },
    }
  }

  add(topic: string, payload: string | Uint8Array, rest: Partial<Delivery> = {}): void {
    const sequence = this.log.length + 1
    const name = { topic, origin: 'here', sequence, connection: 1, ordinal: sequence, timeMs: this.clock.wallMs() }
    this.log.push({ ...name, qos: 1, late: false, ...rest, payload: Buffer.from(payload) })
    this.#wake()
  }

  addGap(topic: string, count: number): void {
    this.log.push({ topic, origin: 'here', count, reason: 'expired' })
    this.#wake()
  }

  subscribe(filter: string, window: HistoryWindow, sink: Sink): Reader {
    checkFilter(filter)
    const end = window.untilMs === undefined ? Infinity : this.log.length
    const pump = (): void => {
      if (!this.readers.has(reader) || this.slowFilters.has(filter)) return
      if (!reader.isStarted) sink.started()
      reader.isStarted = true
      while (!reader.isPaused && reader.cursor < Math.min(end, this.log.length)) this.#step(reader, sink, end)
      if (reader.cursor === end && this.readers.delete(reader)) sink.ended()
    }
    const cursor = window.fromMs === undefined ? this.log.length : 0
    const reader: MemoryReader = { filter, window, cursor, isPaused: false, isStarted: false, pump }
    this.readers.add(reader)
    this.clock.after(0, pump)
    return {
      resume: () => {
        reader.isPaused = false
        this.clock.after(0, pump)
      },
      close: () => void this.readers.delete(reader),
    }
  }

  start(filter: string): void {
    this.slowFilters.delete(filter)
    this.#wake()
  }

  whenRoom(resume: () => void): Cancel {
    this.#waitingForRoom.add(resume)
    return () => void this.#waitingForRoom.delete(resume)
  }

  makeRoom(): void {
    this.isFull = false
    for (const resume of [...this.#waitingForRoom]) if (this.#waitingForRoom.delete(resume)) resume()
  }

  #step(reader: MemoryReader, sink: Sink, end: number): void {
    const batch: Delivery[] = []
    for (const entry of this.log.slice(reader.cursor, Math.min(end, reader.cursor + batchSize))) {
      if (!('payload' in entry) && batch.length > 0) break
      reader.cursor++
      if (!matches(reader.filter, entry.topic)) continue
      if ('payload' in entry) batch.push(entry)
      else sink.missed(entry)
    }
    if (batch.length > 0) reader.isPaused = !sink.deliver(batch)
  }

  #wake(): void {
    for (const reader of this.readers) if (!reader.isPaused) this.clock.after(0, reader.pump)
  }
}
