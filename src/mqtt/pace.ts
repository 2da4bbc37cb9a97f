import { type Clock, second } from '../../overlay/runtime.js'

/** What a steady client sends while the gateway is not reading arrives all at once. */
const burstSeconds = 5

/** A token bucket. */
export class Pace {
  #tokens: number
  #filledMs: number

  constructor(
    private readonly clock: Clock,
    private readonly perSecond: number,
  ) {
    this.#tokens = perSecond * burstSeconds
    this.#filledMs = clock.nowMs()
  }

  /** Returns whether one more is within the rate. */
  take(): boolean {
    const nowMs = this.clock.nowMs()
    const earned = ((nowMs - this.#filledMs) / second) * this.perSecond
    this.#tokens = Math.min(this.#tokens + earned, this.perSecond * burstSeconds)
    this.#filledMs = nowMs
    if (this.#tokens < 1) return false
    this.#tokens--
    return true
  }
}
