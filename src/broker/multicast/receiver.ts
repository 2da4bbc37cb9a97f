import type { Coordinate } from '../../../overlay/plane.js'
import { second } from '../../../overlay/runtime.js'
import type { Context } from '../context.js'
import type { Copy } from '../run.js'
import { Group } from './group.js'
import type { Admission } from './messages.js'

const reportMs = 900
/** A sender probes a quiet group, so a silent one is gone. */
const lapseMs = 10 * second
/** For further ones it stays on the overlay. */
const maxGroups = 4096

interface Membership {
  readonly group: Group
  readonly sender: Coordinate
  heardMs: number
  reportedMs: number
}

/** This node as a member of groups. Its reports tell each sender whether the switches reach it, and how well. */
export class Receiver {
  readonly #groups = new Map<number, Membership>()

  constructor(
    private readonly context: Context,
    private readonly deliver: (copy: Copy, sender: Coordinate) => void,
  ) {}

  admissionArrived(admission: Admission, sender: Coordinate): void {
    const { clock, policy } = this.context
    if (this.#groups.has(admission.group) || this.#groups.size >= maxGroups) return
    const group = new Group(admission, policy.cryptography)
    this.#groups.set(group.id, { group, sender, heardMs: clock.nowMs(), reportedMs: -Infinity })
  }

  /** Returns whether it was genuine. */
  datagramArrived(id: number, datagram: Uint8Array): boolean {
    const membership = this.#groups.get(id)
    const content = membership?.group.open(datagram)
    if (membership === undefined || content === undefined) return false
    const { group, sender } = membership
    membership.heardMs = this.context.clock.nowMs()
    if (content !== 'probe') this.deliver(content, sender)
    if (membership.heardMs - membership.reportedMs < reportMs) return true
    membership.reportedMs = membership.heardMs
    this.context.overlay.sendToNode(sender, {
      type: 'reception',
      group: id,
      highest: group.highest,
      received: group.received,
    })
    return true
  }

  tick(): void {
    const nowMs = this.context.clock.nowMs()
    for (const [id, { heardMs }] of this.#groups) if (nowMs - heardMs > lapseMs) this.#groups.delete(id)
  }
}
