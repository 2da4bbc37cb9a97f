import { type Clock, minute } from '../../overlay/runtime.js'

/** Past this, the oldest is forgotten. */
const maxKeys = 65_536

/** Counts failures for each key, over the minute that begins with its first. */
export class Failures {
  readonly #tallies = new Map<string, { readonly endMs: number; count: number }>()

  constructor(
    private readonly clock: Clock,
    private readonly allowed: number,
  ) {}

  isSpent(key: string): boolean {
    const tally = this.#tallies.get(key)
    return tally !== undefined && tally.endMs > this.clock.nowMs() && tally.count >= this.allowed
  }

  add(key: string): void {
    const nowMs = this.clock.nowMs()
    for (const [oldest, { endMs }] of this.#tallies) {
      if (endMs > nowMs && this.#tallies.size <= maxKeys) break
      this.#tallies.delete(oldest)
    }
    const tally = this.#tallies.get(key) ?? { endMs: nowMs + minute, count: 0 }
    tally.count++
    this.#tallies.set(key, tally)
  }
}
