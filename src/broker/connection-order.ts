import TinyQueue from 'tinyqueue'
import { entry } from '../../overlay/collections.js'
import { kibibyte, mebibyte, second } from '../../overlay/runtime.js'
import type { Context } from './context.js'
import type { Delivery, Predecessor } from './gateway.js'
import { Charge } from './memory.js'
import type { Origin } from './run.js'

/** With this much waiting, the topics that are ahead are no longer read. */
const throttleBytes = mebibyte
/** With this much, the order is given up. */
const maxBytes = 16 * mebibyte
/** Or with this much, once the node has no room for buffers. */
const modestBytes = 8 * kibibyte
const overheadBytes = 400
const releasedAtOnce = 256
/** Longer than it takes for a summary to show a lost push. */
const shortestWaitMs = 2 * second

/** `clear` if it was handed on or is not for this subscriber, and `awaited` if its cursor knows of it or is paused. */
export type Fate = 'clear' | 'awaited' | 'unknown'

export interface OrderPorts {
  fateOf(origin: Origin, predecessor: Predecessor, ageMs: number): Fate
  /** The topic is no longer ahead. */
  mayGoOn(topic: string): void
}

interface Held {
  readonly message: Delivery
  readonly bornMs: number
  /** Until then it waits even for a predecessor that nobody has heard of. */
  dueMs: number
}

/** The messages of one connection that wait. */
interface Line {
  readonly name: string
  readonly held: TinyQueue<Held>
  awaits: string | undefined
}

/**
 * Puts the messages of each publisher's connection in order across topics. A message names its predecessor, and waits here
 * for it, along with the later ones of the same connection and no others.
 */
export class ConnectionOrder {
  /** A release has stopped before it had looked at all. Whoever goes on with it resets this. */
  hasMore = false
  readonly #lines = new Map<string, Line>()
  readonly #heldByTopic = new Map<string, number>()
  /** By topic: the lines whose first message waits for one of that topic. */
  readonly #awaiting = new Map<string, Set<Line>>()
  /** The topics whose readers have been told to wait. */
  readonly #ahead = new Set<string>()
  readonly #charge: Charge
  #bytes = 0

  constructor(
    private readonly context: Context,
    private readonly ports: OrderPorts,
  ) {
    this.#charge = new Charge(context.memory, 'buffers')
  }

  get isHolding(): boolean {
    return this.#lines.size > 0
  }

  get bytes(): number {
    return this.#bytes
  }

  isAhead(topic: string): boolean {
    const isAhead = this.#bytes > throttleBytes && this.#heldByTopic.has(topic) && !this.#awaiting.has(topic)
    if (isAhead) this.#ahead.add(topic)
    return isAhead
  }

  /** Takes the messages of a run of this age. Returns all that may go now. */
  take(topic: string, messages: readonly Delivery[], ageMs: number): readonly Delivery[] {
    if (!this.isHolding && messages.every(({ after }) => after === undefined)) return messages
    const nowMs = this.context.clock.nowMs()
    const [bornMs, dueMs] = [nowMs - ageMs, nowMs + Math.max(shortestWaitMs, this.context.settings.gapWaitMs - ageMs)]
    const free: Delivery[] = []
    const touched = new Set(this.#awaiting.get(topic))
    for (const message of messages) {
      const name = `${message.origin} ${message.connection}`
      const held = { message, bornMs, dueMs }
      if (!this.#lines.has(name) && this.#mayGo(held, nowMs)) free.push(message)
      else {
        const line = entry(this.#lines, name, () => newLine(name))
        line.held.push(held)
        touched.add(line)
        this.#count(message, 1)
      }
    }
    if (this.hasMore && this.#bytes <= 2 * maxBytes) return free
    return free.concat(this.release(this.#isOverfull ? undefined : touched))
  }

  /** Returns those whose wait has ended. */
  release(lines: Iterable<Line> = this.#lines.values()): Delivery[] {
    const nowMs = this.context.clock.nowMs()
    const free: Delivery[] = []
    for (const line of lines) {
      for (let held = line.held.peek(); held !== undefined; held = line.held.peek()) {
        this.hasMore ||= free.length >= releasedAtOnce
        if (free.length >= releasedAtOnce || !this.#mayGo(held, nowMs)) break
        line.held.pop()
        this.#count(held.message, -1)
        free.push(held.message)
      }
      this.#await(line, line.held.peek()?.message.after?.topic)
    }
    if (this.#bytes <= throttleBytes) for (const topic of this.#ahead) this.#letOn(topic)
    return free
  }

  close(): void {
    this.#lines.clear()
    this.#charge.set(0)
  }

  get #isOverfull(): boolean {
    return this.#bytes > (this.context.memory.hasRoomFor('buffers') ? maxBytes : modestBytes)
  }

  #letOn(topic: string): void {
    if (this.#ahead.delete(topic)) this.ports.mayGoOn(topic)
  }

  #await(line: Line, topic: string | undefined): void {
    const { awaits } = line
    if (line.held.length === 0) this.#lines.delete(line.name)
    if (topic === awaits) return
    const others = awaits === undefined ? undefined : this.#awaiting.get(awaits)
    if (awaits !== undefined && others?.delete(line) && others.size === 0) this.#awaiting.delete(awaits)
    line.awaits = topic
    if (topic === undefined) return
    entry(this.#awaiting, topic, () => new Set<Line>()).add(line)
    this.#letOn(topic)
  }

  #mayGo(held: Held, nowMs: number): boolean {
    const { origin, after } = held.message
    const fate = after === undefined ? 'clear' : this.ports.fateOf(origin, after, nowMs - held.bornMs + after.gapMs)
    if (fate === 'clear') return true
    if (fate === 'awaited') held.dueMs = Math.max(held.dueMs, nowMs + shortestWaitMs)
    if (nowMs < held.dueMs && !this.#isOverfull) return false
    this.context.counters.disordered++
    return true
  }

  #count({ topic, payload }: Delivery, change: 1 | -1): void {
    const count = (this.#heldByTopic.get(topic) ?? 0) + change
    if (count === 0) this.#heldByTopic.delete(topic)
    else this.#heldByTopic.set(topic, count)
    if (count === 0) this.#letOn(topic)
    this.#bytes += change * (payload.length + overheadBytes)
    this.#charge.set(this.#bytes)
  }
}

function newLine(name: string): Line {
  return { name, held: new TinyQueue<Held>([], (a, b) => a.message.ordinal - b.message.ordinal), awaits: undefined }
}
