import { type Cancel, second } from '../../overlay/runtime.js'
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
  /** Overrules the subscription's window. */
  latestOnly: boolean | undefined
  /** Since it was last added, and ever. */
  isSurveyed = false
  wasSurveyed = false
  /** Of the gateway's watermarks, when values were last asked for. */
  valuesSerial = 0
  readonly #addedMs: number
  readonly #sinceMs: number | undefined
  /** Only while it starts, since a gateway has very many filters. */
  #starting: { readonly starts: Start[]; readonly cancel: Cancel } | undefined

  constructor(
    private readonly context: Context,
    readonly text: string,
    { sinceMs, ageMs = 0 }: Start,
    /** Of the gateway's watermarks, when it was added. */
    readonly serial: number,
    private readonly topics: { wake(): void },
  ) {
    this.#sinceMs = sinceMs
    this.#addedMs = context.meshClock.elapsedMs - ageMs
  }

  /** An earlier subscription had it, so there may be a backlog. */
  get isResumed(): boolean {
    return this.#sinceMs !== undefined
  }

  get awaitsValues(): boolean {
    return this.valuesSerial > 0 && !this.isSurveyed
  }

  /** Runs older than this were published before the filter was first added. */
  get maxAgeMs(): number {
    const { meshClock } = this.context
    const ageMs = meshClock.elapsedMs - this.#addedMs
    if (this.#sinceMs === undefined) return ageMs * clockDrift
    return Math.max(meshClock.nowMs - this.#sinceMs, ageMs) * clockDrift + clockSkewMs
  }

  /** A survey is about to begin. */
  await(start: Start, serial: number): void {
    this.isSurveyed = false
    if (start.withValues) this.valuesSerial = serial
    this.#starting ??= { starts: [], cancel: this.context.clock.after(startWaitMs, () => this.start()) }
    this.#starting.starts.push(start)
  }

  start(): void {
    const { starts = [], cancel } = this.#starting ?? {}
    cancel?.()
    this.#starting = undefined
    this.hasStarted = true
    this.topics.wake()
    for (const start of starts) start.started?.()
  }

  close(): void {
    this.#starting?.cancel()
    this.#starting = undefined
    this.valuesSerial = 0
  }
}
