import { entry } from '../../../overlay/collections.js'
import { second } from '../../../overlay/runtime.js'
import type { Context } from '../context.js'
import type { Origin } from '../run.js'
import type { Presence } from './messages.js'
import { sendTowards } from './post.js'

/** A gateway that holds no wills is asked only this often, until it is missed. */
const leisurelyMs = 10 * second
/** It is gone when others have said so for this long. That covers a leaf that changes its node. */
const missedMs = 2 * second
const silenceMs = 6 * second

interface Attendance {
  askedMs: number
  wantedMs: number
  unansweredSinceMs: number | undefined
  missedSinceMs: number | undefined
}

/** Whether the gateways that hold this node's records are still there. One probe covers all of a gateway's sessions. */
export class RollCall {
  readonly #gateways = new Map<Origin, Attendance>()

  constructor(private readonly context: Context) {}

  /** It must be asked every second for as long as the answer matters. */
  isGone(boot: Origin, isUrgent: boolean): boolean {
    const nowMs = this.context.clock.nowMs()
    const gateway = entry(this.#gateways, boot, () => ({
      askedMs: -Infinity,
      wantedMs: nowMs,
      unansweredSinceMs: undefined,
      missedSinceMs: undefined,
    }))
    gateway.wantedMs = nowMs
    const periodMs = isUrgent || gateway.unansweredSinceMs !== undefined ? second / 2 : leisurelyMs
    if (nowMs - gateway.askedMs >= periodMs) {
      gateway.askedMs = nowMs
      gateway.unansweredSinceMs ??= nowMs
      sendTowards(this.context, boot, { type: 'probe', boot, asker: this.context.overlay.self.at })
    }
    const { missedSinceMs = nowMs, unansweredSinceMs = nowMs } = gateway
    return nowMs - missedSinceMs >= missedMs || nowMs - unansweredSinceMs >= silenceMs
  }

  presenceArrived({ boot, isPresent }: Presence): void {
    const gateway = this.#gateways.get(boot)
    if (gateway === undefined) return
    if (isPresent) gateway.missedSinceMs = gateway.unansweredSinceMs = undefined
    else gateway.missedSinceMs ??= this.context.clock.nowMs()
  }

  /** What was found before a pause, of this node or of its interest, is no evidence. */
  tick(): void {
    const nowMs = this.context.clock.nowMs()
    for (const [boot, { wantedMs }] of this.#gateways) if (nowMs - wantedMs > missedMs) this.#gateways.delete(boot)
  }
}
