import { type Clock, day, second } from '../../overlay/runtime.js'

/** A wall clock that shows a date before 2020 has not been set. */
export const earliestWallMs = 50 * 365.25 * day
/** A node that sleeps for longer loses its links, and is told the time on the next. */
export const unnoticedSleepMs = 4 * second
/** A node that wakes may pass through the epoch of each neighbour that has been off, before it is back in its own. */
const epochsKept = 32

export interface Correction {
  readonly wasAsleep?: boolean
  readonly epoch?: number
}

/**
 * How long the mesh has run. It goes with this node's monotonic clock, and `Absence` sets it to the latest that any node
 * has. So it orders what happens on different islands, and no wall clock has a say in it.
 *
 * A node that starts does not know how long it was off, so it begins an epoch, named by the time at which its clock goes on. Clocks that
 * are set by each other share an epoch. One that is ahead in an epoch which this node has shared can only be so because this node slept.
 */
export class MeshClock {
  /** How far it has been set forward because the node was asleep. */
  #sleptMs = 0
  #leadMs: number
  #epoch: number
  #sharedEpochs: number[] = []
  #stamp = 0
  #loss = { atMs: -Infinity, mostMs: 0 }

  constructor(
    private readonly clock: Clock,
    savedMs: number,
  ) {
    this.#leadMs = savedMs - clock.nowMs()
    this.#epoch = savedMs
  }

  get epoch(): number {
    return this.#epoch
  }

  get nowMs(): number {
    return this.clock.nowMs() + this.#leadMs
  }

  /** The monotonic clock, with the time for which it has stood still. */
  get elapsedMs(): number {
    return this.clock.nowMs() + this.#sleptMs
  }

  /** `epoch` is that of the clock by which it is set. */
  advance(durationMs: number, { wasAsleep = false, epoch }: Correction = {}): void {
    this.#leadMs += durationMs
    if (wasAsleep || (epoch !== undefined && this.#sharedEpochs.includes(epoch))) this.#sleptMs += durationMs
    if (epoch !== undefined) this.#share(epoch)
  }

  /** Two clocks that show the same time go on in the older epoch. Returns whether this one has changed. */
  agreeWith(epoch: number): boolean {
    const former = this.#epoch
    this.#share(Math.min(former, epoch))
    return this.#epoch !== former
  }

  /** No clock in the mesh has kept time, so it may have stood still for up to `mostMs` before now. */
  mayHaveLost(mostMs: number): void {
    if (mostMs > 0) this.#loss = { atMs: this.nowMs, mostMs }
  }

  /** The earliest that another node's date can mean, as measured back from now. */
  earliest(dateMs: number): number {
    return dateMs <= this.#loss.atMs ? dateMs - this.#loss.mostMs : dateMs
  }

  /** The time in microseconds, made higher than `seen` and than every earlier stamp. */
  stamp(seen = 0): number {
    return (this.#stamp = Math.max(this.#stamp + 1, seen + 1, Math.floor(1000 * this.nowMs)))
  }

  #share(epoch: number): void {
    this.#epoch = epoch
    this.#sharedEpochs = [...this.#sharedEpochs.filter((other) => other !== epoch), epoch].slice(-epochsKept)
  }
}
