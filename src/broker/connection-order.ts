import TinyQueue from 'tinyqueue'
import { entry } from '../../overlay/collections.js'
import { mebibyte, second } from '../../overlay/runtime.js'
import type { Context } from './context.js'
import type { Delivery, Predecessor } from './gateway.js'
import type { Origin } from './run.js'

/** With this much waiting, the topics that are ahead are no longer read. */
const throttleBytes = mebibyte
/** With this much, the order is given up. */
const maxBytes = 16 * mebibyte
const overheadBytes = 256
/** Longer than it takes for a summary to show a lost push. */
const shortestWaitMs = 2 * second

/** `clear` if it was handed on or is not for this subscriber, and `awaited` if its cursor knows of it or is paused. */
export type Fate = 'clear' | 'awaited' | 'unknown'

interface Held {
  readonly message: Delivery
  readonly bornMs: number
  /** Until then it waits even for a predecessor that nobody has heard of. */
  dueMs: number
}

/**
 * Puts the messages of each publisher's connection in order across topics. A message names its predecessor, and waits here
 * for it, along with the later ones of the same connection and no others.
 */
export class ConnectionOrder {
  readonly #lines = new Map<string, TinyQueue<Held>>()
  readonly #heldByTopic = new Map<string, number>()
  #awaitedTopics = new Set<string>()
  #bytes = 0

  constructor(
    private readonly context: Context,
    private readonly fateOf: (origin: Origin, predecessor: Predecessor, ageMs: number) => Fate,
  ) {}

  get isHolding(): boolean {
    return this.#lines.size > 0
  }

  get isThrottling(): boolean {
    return this.#bytes > throttleBytes
  }

  isAhead(topic: string): boolean {
    return this.isThrottling && this.#heldByTopic.has(topic) && !this.#awaitedTopics.has(topic)
  }

  /** Takes the messages of a run of this age. Returns all that may go now. */
  take(messages: readonly Delivery[], ageMs: number): readonly Delivery[] {
    if (!this.isHolding && messages.every(({ after }) => after === undefined)) return messages
    const nowMs = this.context.clock.nowMs()
    const [bornMs, dueMs] = [nowMs - ageMs, nowMs + Math.max(shortestWaitMs, this.context.settings.gapWaitMs - ageMs)]
    const free: Delivery[] = []
    for (const message of messages) {
      const name = `${message.origin} ${message.connection}`
      const held = { message, bornMs, dueMs }
      if (!this.#lines.has(name) && this.#mayGo(held, nowMs)) free.push(message)
      else {
        entry(this.#lines, name, () => new TinyQueue<Held>([], (a, b) => a.message.ordinal - b.message.ordinal)).push(
          held,
        )
        this.#count(message, 1)
      }
    }
    return free.concat(this.release())
  }

  /** Returns those whose wait has ended. */
  release(): Delivery[] {
    const nowMs = this.context.clock.nowMs()
    const free: Delivery[] = []
    this.#awaitedTopics = new Set()
    for (const [name, line] of this.#lines) {
      for (let held = line.peek(); held !== undefined && this.#mayGo(held, nowMs); held = line.peek()) {
        line.pop()
        this.#count(held.message, -1)
        free.push(held.message)
      }
      const awaited = line.peek()?.message.after?.topic
      if (awaited === undefined) this.#lines.delete(name)
      else this.#awaitedTopics.add(awaited)
    }
    return free
  }

  #mayGo(held: Held, nowMs: number): boolean {
    const { origin, after } = held.message
    const fate = after === undefined ? 'clear' : this.fateOf(origin, after, nowMs - held.bornMs + after.gapMs)
    if (fate === 'clear') return true
    if (fate === 'awaited') held.dueMs = Math.max(held.dueMs, nowMs + shortestWaitMs)
    if (nowMs < held.dueMs && this.#bytes <= maxBytes) return false
    this.context.counters.disordered++
    return true
  }

  #count({ topic, payload }: Delivery, change: 1 | -1): void {
    const count = (this.#heldByTopic.get(topic) ?? 0) + change
    if (count === 0) this.#heldByTopic.delete(topic)
    else this.#heldByTopic.set(topic, count)
    this.#bytes += change * (payload.length + overheadBytes)
  }
}
