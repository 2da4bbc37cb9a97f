import { Alarm, type Clock, minute, second } from '../../overlay/runtime.js'
import type { TopicReader } from './topic-reader.js'

const firstPauseMs = 5 * second

/**
 * The topics in which a subscription has passed over unreachable messages. A primary that has announced them once says
 * nothing when it comes back in reach, so they are asked for again, ever more rarely.
 */
export class Retries {
  readonly #readers = new Set<TopicReader>()
  #pauseMs = firstPauseMs
  readonly #retry: Alarm

  constructor(clock: Clock) {
    this.#retry = new Alarm(clock, () => {
      for (const reader of this.#readers) if (!reader.retry()) this.#readers.delete(reader)
      this.#pauseMs = Math.min(minute, 2 * this.#pauseMs)
      if (this.#readers.size > 0) this.#retry.within(this.#pauseMs)
    })
  }

  add(reader: TopicReader): void {
    this.#readers.add(reader)
    this.#pauseMs = firstPauseMs
    this.#retry.within(firstPauseMs)
  }

  delete(reader: TopicReader): void {
    this.#readers.delete(reader)
  }

  close(): void {
    this.#retry.cancel()
  }
}
