import type { Clock } from '../../overlay/runtime.js'

/**
 * How long the mesh has run. It goes with this node's monotonic clock, and `Absence` sets it to the latest that any node
 * has. So it orders what happens on different islands, and no wall clock has a say in it.
 */
export class MeshClock {
  #leadMs: number
  #stamp = 0

  constructor(
    private readonly clock: Clock,
    savedMs: number,
  ) {
    this.#leadMs = savedMs - clock.nowMs()
  }

  get nowMs(): number {
    return this.clock.nowMs() + this.#leadMs
  }

  advance(durationMs: number): void {
    this.#leadMs += durationMs
  }

  /** The time in microseconds, made higher than `seen` and than every earlier stamp. */
  stamp(seen = 0): number {
    return (this.#stamp = Math.max(this.#stamp + 1, seen + 1, Math.floor(1000 * this.nowMs)))
  }
}
