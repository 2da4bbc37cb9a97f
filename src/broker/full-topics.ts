import { entry, firstOf } from '../../overlay/collections.js'
import { LimitError } from '../../overlay/errors.js'
import { closest } from '../../overlay/member.js'
import { type Coordinate, keyOf, squaredDistance } from '../../overlay/plane.js'
import { day, second } from '../../overlay/runtime.js'
import type { Context } from './context.js'
import { type Lack, lackIn } from './room.js'

/** A topic is open again once its replicas have not called it full for this long. They are asked every second. */
const fullMs = 2.5 * second
/** Further ones are not refused, and wait in the outbox instead. */
const maxTopics = 16_384
/** A node that is short of memory says so again with whatever this gateway sends it. */
const lackMs = 10 * second
/** A topic whose replicas have not objected by then is open. That is remembered for a meter that reports only once a day. */
const objectionMs = second
const verdictMs = 2 * day

/** What this gateway refuses because another node has no room: publishes on some topics, or all that is new to that node. */
export class FullTopics {
  readonly #untilMs = new Map<string, number>()
  readonly #lacks = new Map<Lack, Map<number, { readonly at: Coordinate; readonly untilMs: number }>>()
  /** The topics that a node without memory may hold already, and when it was asked. */
  readonly #askedMs = new Map<string, number>()

  constructor(private readonly context: Context) {}

  /** `isNew` says that this boot of the gateway has not published on it. */
  check(topic: string, isNew: boolean): void {
    const lacksMemory = isNew && this.#mayLack('topics', topic) && !this.#isKnownToBeOpen(topic)
    if (!lacksMemory && !this.#untilMs.has(topic)) return
    this.context.counters.refused++
    const name = JSON.stringify(topic)
    throw new LimitError(
      lacksMemory || this.#mayLack('tracks', topic)
        ? `A node that would store ${name} has no memory for more topics. Raise limits.memory, or add nodes.`
        : `The nodes that store ${name} are full. Add nodes, raise retention.node_size, or shorten retention.`,
    )
  }

  hasRoomForRecord(topic: string): boolean {
    return !this.#mayLack('tracks', topic)
  }

  fullArrived(topic: string, at: Coordinate): void {
    const nowMs = this.context.clock.nowMs()
    const lack = lackIn(topic)
    if (lack !== undefined) entry(this.#lacks, lack, () => new Map()).set(keyOf(at), { at, untilMs: nowMs + lackMs })
    else if (this.#askedMs.has(topic)) this.#askedMs.delete(topic)
    else if (this.#untilMs.size < maxTopics || this.#untilMs.has(topic)) this.#untilMs.set(topic, nowMs + fullMs)
  }

  tick(): void {
    const nowMs = this.context.clock.nowMs()
    for (const [topic, untilMs] of this.#untilMs) {
      if (untilMs <= nowMs) this.#untilMs.delete(topic)
      else this.#ask(topic)
    }
    for (const nodes of this.#lacks.values())
      for (const [key, { untilMs }] of nodes) if (untilMs <= nowMs) nodes.delete(key)
    for (const [topic, askedMs] of this.#askedMs) {
      if (nowMs - askedMs < verdictMs) break
      this.#askedMs.delete(topic)
    }
  }

  /** Whether a node that lacks this is as close to the topic as any two that this gateway knows of. */
  #mayLack(lack: Lack, topic: string): boolean {
    const nodes = this.#lacks.get(lack)
    if (!nodes?.size) return false
    const { overlay, placement, level } = this.context
    const { at } = placement.of(topic)
    const farthest = closest(overlay.view, at, Math.min(level, 2)).at(-1)
    return [...nodes.values()].some(
      (node) => !farthest || squaredDistance(node.at, at) <= squaredDistance(farthest.at, at),
    )
  }

  /** It asks, so that a publisher that tries again gets through if the replicas can take it. */
  #isKnownToBeOpen(topic: string): boolean {
    const nowMs = this.context.clock.nowMs()
    const askedMs = this.#askedMs.get(topic)
    if (askedMs !== undefined) return nowMs - askedMs >= objectionMs && this.#askedMs.delete(topic)
    if (this.#askedMs.size >= maxTopics)
      for (const oldest of firstOf(this.#askedMs.keys(), maxTopics / 8)) this.#askedMs.delete(oldest)
    this.#askedMs.set(topic, nowMs)
    this.#ask(topic)
    return false
  }

  #ask(topic: string): void {
    const { overlay, placement } = this.context
    overlay.sendToOwner(placement.of(topic).at, { type: 'vacancy', topic, gateway: overlay.self.at, relayed: false })
  }
}
