/** About a millisecond of work. A step is about one pass through an inner loop. */
const stepsPerSlice = 150_000

/** Counts work, so that a search pauses and ends at the same points on every machine. */
export class Steps {
  taken = 0
  #pauseAt = stepsPerSlice

  /** Whether it is time to yield. */
  take(steps: number): boolean {
    this.taken += steps
    if (this.taken < this.#pauseAt) return false
    this.#pauseAt = this.taken + stepsPerSlice
    return true
  }
}

/** Runs a search to its end without a pause. */
export function finish<Result>(search: Generator<void, Result>): Result {
  for (;;) {
    const step = search.next()
    if (step.done) return step.value
  }
}

/** A fixed sequence that is uniform in [0, 1), by Park and Miller's generator. */
export function fixedChance(): () => number {
  let state = 1
  return () => (state = (state * 48_271) % 0x7fffffff) / 0x7fffffff
}
