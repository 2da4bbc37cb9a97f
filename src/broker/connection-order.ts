import TinyQueue from 'tinyqueue'
import { entry } from '../../overlay/collections.js'
import { kibibyte, mebibyte, second } from '../../overlay/runtime.js'
import type { Context } from './context.js'
import { afterWait } from './expiry.js'
import type { Delivery, Predecessor } from './gateway.js'
import { Charge } from './memory.js'
import { isSameGateway, type Origin } from './run.js'

/** With this much waiting, the topics that are ahead are no longer read. */
const throttleBytes = mebibyte
/** With this much, the order is given up. */
const maxBytes = 16 * mebibyte
/** Or with this much, once the node has no room for buffers. */
const modestBytes = 8 * kibibyte
/** What a waiting message takes beside its payload. A gateway may hold hundreds of thousands, so every field of `Held` counts. */
const overheadBytes = 450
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
  /** On the expiry clock, for a message that can expire. */
  readonly heldMs: number | undefined
  readonly isBacklog: boolean
  /** For as long as it waits. */
  line: Line | undefined
  /** The messages of its topic that it must not overtake: the one before it from its gateway, */
  afterOwn: Held | undefined
  /** and the last that came as part of a backlog. */
  afterBacklog: Held | undefined
  /** The lines whose first messages wait for it. */
  followers: Set<Line> | undefined
}

/** The messages of one topic that wait. */
interface Waiting {
  count: number
  /** Those that a newcomer may have to follow: the last of each gateway, */
  readonly last: readonly Held[]
  /** and the last that came as part of a backlog. */
  readonly lastOfBacklog: Held | undefined
}

/** The messages of one connection that wait. */
interface Line {
  readonly name: string
  readonly held: TinyQueue<Held>
  awaits: string | undefined
}

/**
 * Puts the messages of each publisher's connection in order across topics. A message names its predecessor, and waits here
 * for it, along with the later ones of the same connection. That must not upset the order within its own topic, so what follows it there
 * waits too: from the same gateway, or from any if it is part of a backlog, which comes in the order of its stamps.
 */
export class ConnectionOrder {
  /** A release has stopped before it had looked at all. Whoever goes on with it resets this. */
  hasMore = false
  readonly #lines = new Map<string, Line>()
  /** Nearly every topic has only one, which stands for itself to save memory. */
  readonly #heldByTopic = new Map<string, Held | Waiting>()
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

  /** Those with messages that wait. */
  get topics(): Iterable<string> {
    return this.#heldByTopic.keys()
  }

  isAhead(topic: string): boolean {
    const isAhead = this.#bytes > throttleBytes && this.#heldByTopic.has(topic) && !this.#awaiting.has(topic)
    if (isAhead) this.#ahead.add(topic)
    return isAhead
  }

  /** Takes the messages of a run of this age. Returns all that may go now. */
  take(topic: string, messages: readonly Delivery[], ageMs: number, isBacklog: boolean): readonly Delivery[] {
    if (!this.isHolding && messages.every(({ after }) => after === undefined)) return messages
    const nowMs = this.context.clock.nowMs()
    const [bornMs, dueMs] = [nowMs - ageMs, nowMs + Math.max(shortestWaitMs, this.context.settings.gapWaitMs - ageMs)]
    const free: Delivery[] = []
    const touched = new Set(this.#awaiting.get(topic))
    for (const message of messages) {
      const name = connectionOf(message)
      const heldMs = message.properties?.expirySeconds === undefined ? undefined : this.context.expiryClock.nowMs
      const waiting = this.#waitingOn(message.topic)
      const held: Held = {
        message,
        bornMs,
        dueMs,
        heldMs,
        isBacklog,
        line: undefined,
        afterOwn: waiting?.last.find((other) => isSameGateway(other.message.origin, message.origin)),
        afterBacklog: waiting?.lastOfBacklog,
        followers: undefined,
      }
      if (!this.#lines.has(name) && this.#mayGo(held, nowMs)) free.push(message)
      else {
        held.line = entry(this.#lines, name, () => newLine(name))
        held.line.held.push(held)
        touched.add(held.line)
        this.#heldByTopic.set(message.topic, waiting ? joinedBy(held, waiting) : held)
        this.#count(message, 1)
      }
    }
    if (this.hasMore && this.#bytes <= 2 * maxBytes) return free
    return free.concat(this.#release(this.#isOverfull ? new Set(this.#lines.values()) : touched))
  }

  /** Returns those whose wait has ended. */
  release(): Delivery[] {
    this.#breakCircles()
    return this.#release(new Set(this.#lines.values()))
  }

  close(): void {
    this.#lines.clear()
    this.#charge.set(0)
  }

  #release(lines: Set<Line>): Delivery[] {
    const nowMs = this.context.clock.nowMs()
    const free: Delivery[] = []
    for (const line of lines) {
      for (let held = line.held.peek(); held !== undefined; held = line.held.peek()) {
        this.hasMore ||= free.length >= releasedAtOnce
        if (free.length >= releasedAtOnce || !this.#mayGo(held, nowMs)) break
        line.held.pop()
        free.push(this.#letGo(held))
        // One that has had its turn comes round again.
        for (const follower of held.followers ?? []) {
          lines.delete(follower)
          lines.add(follower)
        }
      }
      const first = line.held.peek()
      const blocker = first && blockerOf(first)
      if (blocker) (blocker.followers ??= new Set()).add(line)
      this.#await(line, first?.message.after?.topic)
    }
    if (this.#bytes <= throttleBytes) for (const topic of this.#ahead) this.#letOn(topic)
    return free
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
    if (blockerOf(held) !== undefined) return false
    const { origin, after } = held.message
    const fate = after === undefined ? 'clear' : this.ports.fateOf(origin, after, nowMs - held.bornMs + after.gapMs)
    if (fate === 'clear') return true
    if (fate === 'awaited') held.dueMs = Math.max(held.dueMs, nowMs + shortestWaitMs)
    if (nowMs < held.dueMs && !this.#isOverfull) return false
    this.context.counters.disordered++
    return true
  }

  #waitingOn(topic: string): Waiting | undefined {
    const found = this.#heldByTopic.get(topic)
    if (found === undefined || 'count' in found) return found
    return { count: 1, last: [found], lastOfBacklog: found.isBacklog ? found : undefined }
  }

  #letGo(held: Held): Delivery {
    const { message, heldMs } = held
    const waiting = this.#waitingOn(message.topic)
    held.line = held.afterOwn = held.afterBacklog = undefined
    if (waiting && --waiting.count === 0) {
      this.#heldByTopic.delete(message.topic)
      this.#letOn(message.topic)
    }
    this.#count(message, -1)
    return heldMs === undefined ? message : afterWait(message, this.context.expiryClock.nowMs - heldMs)
  }

  /** Two gateways' messages may have been stamped in one order on one topic, and in the other on another. Then one pair has to swap. */
  #breakCircles(): void {
    const walks = new Map<Line, Line>()
    for (const start of this.#lines.values()) {
      const path: Held[] = []
      let line: Line | undefined = start
      while (line !== undefined && !walks.has(line)) {
        walks.set(line, start)
        const first: Held | undefined = line.held.peek()
        if (first) path.push(first)
        line = first && blockerOf(first)?.line
      }
      if (line === undefined || walks.get(line) !== start) continue
      const circle = path.slice(path.findIndex((held) => held.line === line))
      const followsStranger = (held: Held): boolean =>
        !isSameGateway(held.message.origin, blockerOf(held)?.message.origin ?? '')
      const held = circle.find(followsStranger) ?? circle[0]
      const blocker = held && blockerOf(held)
      if (held && held.afterOwn === blocker) held.afterOwn = undefined
      if (held && held.afterBacklog === blocker) held.afterBacklog = undefined
    }
  }

  #count({ payload }: Delivery, change: 1 | -1): void {
    this.#bytes += change * (payload.length + overheadBytes)
    this.#charge.set(this.#bytes)
  }
}

/** Names the publisher's connection across the mesh. */
export function connectionOf({ origin, connection }: Delivery): string {
  return `${origin} ${connection}`
}

function blockerOf({ afterOwn, afterBacklog }: Held): Held | undefined {
  if (afterOwn?.line) return afterOwn
  return afterBacklog?.line ? afterBacklog : undefined
}

function joinedBy(held: Held, { count, last, lastOfBacklog }: Waiting): Waiting {
  const others = last.filter(({ line, message }) => line && !isSameGateway(message.origin, held.message.origin))
  // Unlike a spread, `concat` leaves no spare room in the array.
  return { count: count + 1, last: others.concat(held), lastOfBacklog: held.isBacklog ? held : lastOfBacklog }
}

function newLine(name: string): Line {
  return { name, held: new TinyQueue<Held>([], (a, b) => a.message.ordinal - b.message.ordinal), awaits: undefined }
}
