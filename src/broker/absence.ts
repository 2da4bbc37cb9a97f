import type { Member } from '../../overlay/member.js'
import type { Coordinate } from '../../overlay/plane.js'
import { day, second } from '../../overlay/runtime.js'
import type { Context } from './context.js'
import type { MeshTime } from './messages.js'
import type { Shelf } from './shelf.js'
import type { Calendar } from './store.js'

/** Two nodes' mesh clocks that differ by less are the same. */
const toleranceMs = second
/** A wall clock that shows a date before 2020 has not been set. */
const earliestWallMs = 50 * 365.25 * day

/**
 * Ages stand still while a node is switched off, so after a long absence it holds messages that have expired everywhere
 * else. It lets them go before anybody can get them, but only for as much time as two witnesses agree on: its own wall
 * clock, and the mesh's clock. That one runs with each node's monotonic clock, and takes the latest that any node has. So
 * neither a wrong date on all nodes nor one node's runaway clock erases anything.
 */
export class Absence {
  /** The mesh's clock, less the monotonic one. */
  #leadMs: number
  #unconfirmed: Calendar['absence']

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
    private readonly overdue: () => void,
  ) {
    const { clock, settings } = context
    const { meshMs = 0, wallMs = 0, absence } = shelf.calendar() ?? {}
    const durationMs = wallMs < earliestWallMs ? 0 : clock.wallMs() - wallMs
    const stillCounts = absence !== undefined && shelf.uptimeMs - absence.atMs < settings.retentionMs
    this.#leadMs = meshMs - clock.nowMs()
    this.#unconfirmed =
      stillCounts && absence.durationMs > durationMs ? absence : { atMs: shelf.uptimeMs + 1, durationMs }
    shelf.calendar = () => ({ meshMs: this.#meshMs(), wallMs: clock.wallMs(), absence: this.#unconfirmed })
  }

  /** It must come before anything else that new neighbours are told, so that they hear the time before they are asked. */
  greet(arrived: readonly Member[]): void {
    for (const { at } of arrived) this.#tell(at)
  }

  timeArrived({ meshMs }: MeshTime, from: Coordinate): void {
    const behindMs = meshMs - this.#meshMs()
    if (behindMs < -toleranceMs) this.#tell(from)
    if (behindMs <= toleranceMs) return
    this.#leadMs += behindMs
    this.greet(this.context.overlay.neighbours)
    this.#confirm(behindMs)
  }

  #confirm(behindMs: number): void {
    const { shelf, context } = this
    const { atMs = 0, durationMs = 0 } = this.#unconfirmed ?? {}
    const absentMs = Math.min(durationMs, behindMs)
    if (absentMs <= 0) return
    this.#unconfirmed = { atMs, durationMs: durationMs - absentMs }
    const beforeMs = Math.min(atMs, shelf.uptimeMs + absentMs - context.settings.retentionMs)
    const records = [...shelf.topics.values()].flatMap(({ tracks }) =>
      Array.from(tracks.values(), ({ record }) => record),
    )
    if (!records.some(({ held, oldestMs }) => held.length > 0 && oldestMs < beforeMs)) return
    context.log.info({ absentMs }, 'some messages have expired while the node was switched off')
    shelf.overdueBeforeMs = Math.max(shelf.overdueBeforeMs, beforeMs)
    this.overdue()
  }

  #meshMs(): number {
    return this.context.clock.nowMs() + this.#leadMs
  }

  #tell(to: Coordinate): void {
    this.context.overlay.sendToNode(to, { type: 'time', meshMs: this.#meshMs() })
  }
}
