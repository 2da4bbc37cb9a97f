import type { NodeId } from '../../overlay/member.js'
import { kibibyte, second } from '../../overlay/runtime.js'
import { costMsOf } from '../world/work.js'
import { describeRates, ratesOf } from './cost-follows-work.js'
import type { Period, WorkViolation } from './record.js'

/** By this time after the load has stopped, a mesh must be back to normal. */
export const recoveryMs = 30 * second
/** The balancer may still be evening out what the load has left. */
const workFactor = 2
const mostQueuedBytes = 64 * kibibyte

/** A mesh that was offered too much, and suffered no fault. */
export interface OverloadRecord {
  /** Each time that a node closed its link to a neighbour. */
  readonly lostLinks: readonly { readonly node: NodeId; readonly peer: NodeId; readonly atMs: number }[]
  /** What was left `recoveryMs` after the load had stopped. */
  readonly backlog: { readonly unacknowledged: number; readonly undelivered: number; readonly queuedBytes: number }
  /** At rest before the load, and from `recoveryMs` after it. */
  readonly before: Period
  readonly after: Period
}

/** Promise 8. Load alone costs no link, and soon after it the backlog is gone and the nodes are at rest. */
export function* checkOverloadEnds({ lostLinks, backlog, before, after }: OverloadRecord): Generator<WorkViolation> {
  for (const { node, peer, atMs } of lostLinks) {
    const text = `${node} gave up its neighbour ${peer} at ${(atMs / second).toFixed(3)} s, through load alone`
    yield { promise: 8, kind: 'unlinked', text }
  }
  const when = `${recoveryMs / second} s after the load`
  const { unacknowledged, undelivered, queuedBytes } = backlog
  if (unacknowledged > 0 || undelivered > 0 || queuedBytes > mostQueuedBytes) {
    const text = `${when}, ${unacknowledged} messages await acknowledgement and ${undelivered} delivery, and ${queuedBytes} bytes are queued on links`
    yield { promise: 8, kind: 'stalled', text }
  }
  const [normal, now] = [ratesOf(before), ratesOf(after)]
  if (costMsOf(now) > workFactor * costMsOf(normal)) {
    const text = `${when}, a node still does ${describeRates(now)}, up from ${describeRates(normal)}`
    yield { promise: 8, kind: 'costly', text }
  }
}
