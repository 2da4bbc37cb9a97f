import { Alarm } from '../../overlay/runtime.js'
import { ConnectionOrder, type OrderPorts } from './connection-order.js'
import type { Context } from './context.js'
import type { FollowedTopic } from './followed-topic.js'
import type { Delivery, Gap, Sink } from './gateway.js'
import { type Condition, conditionOf } from './history/conditions.js'
import type { Window } from './history/last-messages.js'
import { messagesIn, messagesToPassOn } from './opening.js'
import type { Progress } from './progress.js'
import { span } from './ranges.js'
import type { Routes } from './routes.js'
import { bytesOf, type Copy, lastOf, type Run } from './run.js'
import { Stragglers } from './stragglers.js'
import type { DeliveredAs } from './topic-reader.js'

const orderCheckMs = 250

export interface HandoutPorts extends OrderPorts {
  /** Messages whose wait had ended have been handed on. */
  released(): void
}

/** The last step to a subscriber: it opens runs, picks the messages that were asked for, and hands them on in their order. */
export class Handout {
  /** From when the sink says that it has enough. */
  pausedSinceMs: number | undefined
  readonly #meets: Condition | undefined
  #order: ConnectionOrder | undefined
  #orderCheck: Alarm | undefined
  #stragglers: Stragglers | undefined

  constructor(
    private readonly context: Context,
    private readonly window: Window,
    private readonly sink: Omit<Sink, 'started'>,
    private readonly progress: Progress | undefined,
    private readonly ports: HandoutPorts,
  ) {
    this.#meets = window.where?.length ? conditionOf(window.where) : undefined
  }

  get isPaused(): boolean {
    return this.pausedSinceMs !== undefined
  }

  get bufferBytes(): number {
    return this.#order?.bytes ?? 0
  }

  /** Whether so many of the topic's messages wait for their predecessors that no more should be read. */
  isAhead(topic: string): boolean {
    return this.#order?.isAhead(topic) ?? false
  }

  holds(isMeant: (topic: string) => boolean): boolean {
    for (const topic of this.#order?.topics ?? []) if (isMeant(topic)) return true
    return false
  }

  deliver({ routes, reader, latestOnly }: FollowedTopic, copy: Copy, as: DeliveredAs): void {
    const { reaches } = routes
    const { progress, window, context } = this
    const all = (this.sink.takesSealed ? messagesToPassOn : messagesIn)(copy, as === 'late', context.seals)
    if (all === undefined) return this.#passUnreadable(copy.run, as === 'value', reaches)
    if (reader.isInHistory && window.tail === undefined) context.demand.count(copy.run.topic, bytesOf(copy.run))
    let messages = all.slice(latestOnly || as === 'value' ? -1 : 0)
    const start = window.startOf?.(copy.run) ?? 0
    if (start > copy.run.first) messages = messages.filter(({ sequence }) => sequence >= start)
    if (this.#meets) messages = messages.filter(this.#meets)
    if (progress !== undefined && as !== 'value') messages = messages.filter((message) => progress.isOwed(message))
    if (reaches !== undefined) messages = messages.map((message) => ({ reaches, ...message }))
    const [first] = messages
    if (first && (as === 'value' || as === 'stand-in')) messages[0] = { retained: as, ...first }
    if (as === 'late') context.counters.late += messages.length
    if (as === 'late' || as === 'value' || window.fromMs !== undefined || (latestOnly && !this.#order?.isHolding))
      return this.#handOn(messages)
    messages = this.#markStragglers(messages, copy, routes)
    if (messages.some(({ after }) => after !== undefined)) this.#order ??= new ConnectionOrder(context, this.ports)
    this.#handOn(this.#order?.take(copy.run.topic, messages, copy.ageMs, reader.isInHistory) ?? messages)
  }

  missed(gap: Gap, reaches: string | undefined): void {
    const { counters, log } = this.context
    counters.missed += gap.count
    log[gap.reason === 'superseded' ? 'debug' : 'warn'](gap, 'a subscription goes on without some messages')
    this.sink.missed(reaches === undefined ? gap : { ...gap, reaches })
  }

  close(): void {
    this.#order?.close()
    this.#order = undefined
    this.#orderCheck?.cancel()
    this.#forgetStragglers()
  }

  #markStragglers(messages: Delivery[], { ageMs }: Copy, routes: Routes): Delivery[] {
    const maxAgeMs = routes.maxAgeMs(true)
    if (maxAgeMs < this.context.settings.gapWaitMs && !routes.isResumed)
      this.#stragglers ??= new Stragglers(this.context, () => this.#forgetStragglers())
    const stragglers = this.#stragglers
    // A link allows no grace, so what is older than the link has come by an earlier one.
    const seemsOlder = ageMs > maxAgeMs && routes.reaches === undefined
    return stragglers && seemsOlder ? messages.map((message) => stragglers.marked(message)) : messages
  }

  #forgetStragglers(): void {
    this.#stragglers?.close()
    this.#stragglers = undefined
  }

  #release(): void {
    if (this.#order === undefined) return
    this.#order.hasMore = false
    this.#handOn(this.#order.release())
    this.ports.released()
  }

  #passUnreadable(run: Run, isValue: boolean, reaches: string | undefined): void {
    const { topic, origin, first, count } = run
    if (!isValue) this.progress?.pass(run, span(first, lastOf(run)), false)
    this.missed({ topic, origin, first, count, reason: 'unreadable' }, reaches)
  }

  #handOn(messages: readonly Delivery[]): void {
    if (this.#order?.isHolding)
      (this.#orderCheck ??= new Alarm(this.context.clock, () => this.#release())).within(
        this.#order.hasMore ? 0 : orderCheckMs,
      )
    if (messages.length === 0) return
    this.#stragglers?.handedOn(messages)
    this.context.counters.delivered += messages.length
    if (!this.sink.deliver(messages)) this.pausedSinceMs ??= this.context.clock.nowMs()
  }
}
