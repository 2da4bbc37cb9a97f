import { type Clock, minute, second } from '../../overlay/runtime.js'
import type { TopicReader } from './topic-reader.js'

const firstPauseMs = 5 * second

/**
 * The topics in which a subscription has passed over unreachable messages. A primary that has announced them once says
 * nothing when it comes back in reach, so they are asked for again, ever more rarely.
 */
export class Retries {
  readonly #readers = new Set<TopicReader>()
  #pauseMs = firstPauseMs
  #dueMs = Infinity

  constructor(private readonly clock: Clock) {}

  add(reader: TopicReader): void {
    this.#readers.add(reader)
    this.#pauseMs = firstPauseMs
    this.#dueMs = Math.min(this.#dueMs, this.clock.nowMs() + firstPauseMs)
  }

  delete(reader: TopicReader): void {
    this.#readers.delete(reader)
  }

  tick(): void {
    if (this.clock.nowMs() < this.#dueMs) return
    for (const reader of this.#readers) if (!reader.retry()) this.#readers.delete(reader)
    this.#pauseMs = Math.min(minute, 2 * this.#pauseMs)
    this.#dueMs = this.#readers.size === 0 ? Infinity : this.clock.nowMs() + this.#pauseMs
  }
}
