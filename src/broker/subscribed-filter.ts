import { Alarm, second } from '../../overlay/runtime.js'
import type { Context } from './context.js'
import type { Start } from './gateway.js'

/** A filter starts when the mesh in reach has it, or after this long. */
const startWaitMs = second
/** Ages are summed from several nodes' clocks, and no crystal is off by this much. */
export const clockDrift = 1.001
/** More than the mesh's clock differs between two gateways. */
const clockSkewMs = 5 * second

/** One filter of a subscription, and the moment from which it wants messages. */
export class SubscribedFilter {
  hasStarted = false
  isSurveyed = false
  wantsValues = false
  readonly #addedMs: number
  readonly #sinceMs: number | undefined
  readonly #starts: Start[] = []
  readonly #startAnyway: Alarm

  constructor(
    private readonly context: Context,
    readonly text: string,
    { sinceMs }: Start,
    private readonly started: () => void,
  ) {
    this.#sinceMs = sinceMs
    this.#addedMs = context.clock.nowMs()
    this.#startAnyway = new Alarm(context.clock, () => this.start())
  }

  /** An earlier subscription had it, so there may be a backlog. */
  get isResumed(): boolean {
    return this.#sinceMs !== undefined
  }

  /** Runs older than this were published before the filter was first added. */
  get maxAgeMs(): number {
    const { clock, meshClock } = this.context
    if (this.#sinceMs === undefined) return (clock.nowMs() - this.#addedMs) * clockDrift
    return Math.max(meshClock.nowMs - this.#sinceMs, clock.nowMs() - this.#addedMs) * clockDrift + clockSkewMs
  }

  /** A survey is about to begin. */
  await(start: Start): void {
    this.isSurveyed = false
    this.wantsValues ||= start.withValues
    this.#starts.push(start)
    this.#startAnyway.within(startWaitMs)
  }

  start(): void {
    this.#startAnyway.cancel()
    this.hasStarted = true
    this.started()
    for (const start of this.#starts.splice(0)) start.started?.()
  }

  close(): void {
    this.#startAnyway.cancel()
    this.#starts.length = 0
  }
}
