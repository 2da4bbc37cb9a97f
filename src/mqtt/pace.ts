import { type Clock, second } from '../../overlay/runtime.js'

/** What a steady client sends while the gateway is not reading arrives all at once. */
const burstSeconds = 5
const ample = 10_000

/** A token bucket. */
export class Pace {
  #tokens: number
  #filledMs: number
  #taken = 0

  constructor(
    private readonly clock: Clock,
    private readonly perSecond: number,
  ) {
    this.#tokens = perSecond * burstSeconds
    this.#filledMs = clock.nowMs()
  }

  /** Returns whether one more is within the rate. */
  take(): boolean {
    // Far from the limit, the clock is not worth reading for each message.
    if (this.#tokens > ample && ++this.#taken % 32 !== 0) return this.#tokens-- > 0
    const nowMs = this.clock.nowMs()
    const earned = ((nowMs - this.#filledMs) / second) * this.perSecond
    this.#tokens = Math.min(this.#tokens + earned, this.perSecond * burstSeconds)
    this.#filledMs = nowMs
    if (this.#tokens < 1) return false
    this.#tokens--
    return true
  }
}
