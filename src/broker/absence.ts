import { type Coordinate, keyOf } from '../../overlay/plane.js'
import { minute, second } from '../../overlay/runtime.js'
import type { Context } from './context.js'
import { type Correction, earliestWallMs, unnoticedSleepMs } from './mesh-clock.js'
import type { MeshTime } from './messages.js'
import type { Rejoining } from './rejoining.js'
import { longestAbsenceMs } from './settings.js'
import type { Shelf } from './shelf.js'
import type { Calendar } from './store.js'

/** Two nodes' mesh clocks that differ by less are the same. */
const toleranceMs = second
/** Often enough that no two crystals drift apart by the tolerance. */
const compareMs = 10 * minute
/** An absence below this share of the retention is not added to the ages. */
const noticeableShare = 0.01

/**
 * Ages stand still while a node is switched off or asleep, so after a long absence it holds messages that have expired everywhere
 * else. It lets them go before anybody can get them, but only for as much time as two witnesses agree on: its own wall
 * clock, and the mesh's clock. So neither a wrong date on all nodes nor one node's runaway clock erases anything. What the node took in while it was alone
 * is spared, since nobody else has had it.
 */
export class Absence {
  /** The wall clock, less the monotonic one. */
  #wallLeadMs: number
  #unconfirmed: Calendar['absence']
  #comparedMs: number
  #hasCompared = false
  readonly #hasRunBefore: boolean
  /** The former neighbours that it has not met since the start. If they are ahead, it is by the time for which this node was off. */
  readonly #unmet: Set<number>
  /** What the machine itself has told of, and the mesh's clock has been set forward by. */
  #sleptMs = 0

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
    private readonly rejoining: Rejoining,
    private readonly overdue: () => void,
  ) {
    const { clock, overlay, meshClock, expiryClock } = context
    const { wallMs = 0, absence, aloneSinceMs } = shelf.calendar() ?? {}
    this.#hasRunBefore = meshClock.nowMs > toleranceMs
    this.#wallLeadMs = wallMs - clock.nowMs()
    this.#unconfirmed = absence
    this.#unmet = new Set(overlay.lost.map(({ at }) => keyOf(at)))
    this.#comparedMs = clock.nowMs()
    shelf.aloneSinceMs = aloneSinceMs
    this.#readWallClock()
    shelf.calendar = () => {
      if (overlay.neighbours.length > 0) shelf.aloneSinceMs = undefined
      const { aloneSinceMs } = shelf
      return {
        meshMs: meshClock.nowMs,
        wallMs: clock.wallMs(),
        absence: this.#unconfirmed,
        aloneSinceMs,
        expiry: expiryClock.state,
      }
    }
  }

  /** The first thing that a link carries, so that a node which has slept knows for how long before it judges any message's age. */
  greeting(isAnswer = false): MeshTime {
    this.#noticeSleep()
    const { isFresh, hasMetRunningMesh } = this.rejoining
    // Nobody remembers a leaf, so one may still be missing just after the start.
    const mayLag = this.#hasRunBefore && !hasMetRunningMesh && (this.#unmet.size > 0 || isFresh)
    const { nowMs: meshMs, epoch } = this.context.meshClock
    return { type: 'time', meshMs, epoch, isAnswer, isFresh, mayLag }
  }

  /** The first release names no epoch, so each reading of its clock counts as a new one. */
  timeArrived({ meshMs, epoch = meshMs, isAnswer, wasOff, mayLag, lostMs }: MeshTime, from: Coordinate): void {
    const { meshClock, expiryClock, overlay } = this.context
    this.#noticeSleep()
    const behindMs = meshMs - meshClock.nowMs
    const wasAsleep = !this.#unmet.delete(keyOf(from)) && this.#hasCompared && !wasOff
    this.#hasCompared = true
    if (behindMs > toleranceMs)
      return this.#catchUp(behindMs, { wasAsleep, epoch }, lostMs ?? (mayLag ? this.#longestOffMs(from) : 0))
    expiryClock.compared(0, { wasAsleep })
    if (behindMs >= -toleranceMs) {
      if (meshClock.agreeWith(epoch)) this.#tellNeighbours()
    } else if (!isAnswer) overlay.sendToNode(from, this.greeting(true))
  }

  tick(): void {
    const { clock } = this.context
    this.#noticeSleep()
    this.#readWallClock()
    if (clock.nowMs() - this.#comparedMs < compareMs) return
    this.#comparedMs = clock.nowMs()
    this.#tellNeighbours()
  }

  #noticeSleep(): void {
    const sleptMs = (this.context.clock.sleptMs?.() ?? 0) - this.#sleptMs
    if (sleptMs <= toleranceMs) return
    this.#sleptMs += sleptMs
    this.#catchUp(sleptMs, { wasAsleep: true })
  }

  /** A neighbour that has just come back cannot have been off for longer than it was silent. */
  #longestOffMs(neighbour: Coordinate): number {
    return (this.context.overlay.missedMs(neighbour) ?? 0) + unnoticedSleepMs
  }

  #catchUp(behindMs: number, correction: Correction, lostMs = 0): void {
    const { wasAsleep = false } = correction
    this.context.meshClock.advance(behindMs, correction)
    this.context.meshClock.mayHaveLost(lostMs)
    this.context.expiryClock.compared(behindMs, { wasAsleep })
    this.#tellNeighbours({ wasOff: !wasAsleep, ...(lostMs > 0 && { lostMs }) })
    this.#readWallClock()
    this.#confirm(behindMs)
  }

  /** Notes by how much it has run ahead of the monotonic clock. Of several unconfirmed absences, the longest is kept. */
  #readWallClock(): void {
    const { shelf, context } = this
    const [nowMs, wallMs] = [context.clock.nowMs(), context.clock.wallMs()]
    const expectedMs = nowMs + this.#wallLeadMs
    const durationMs = expectedMs < earliestWallMs ? 0 : wallMs - expectedMs
    const earlier = this.#unconfirmed
    const stillCounts = earlier !== undefined && shelf.uptimeMs - earlier.atMs < context.settings.retentionMs
    this.#wallLeadMs = wallMs - nowMs
    if (stillCounts && earlier.durationMs >= durationMs) return
    const atMs = (shelf.aloneSinceMs ?? shelf.uptimeMs + 2) - 1
    this.#unconfirmed = durationMs > toleranceMs ? { atMs, durationMs } : undefined
  }

  #confirm(behindMs: number): void {
    const { shelf, context } = this
    const { retentionMs } = context.settings
    const { atMs = 0, durationMs = 0 } = this.#unconfirmed ?? {}
    const absentMs = Math.min(durationMs, behindMs)
    if (absentMs <= 0) return
    this.#unconfirmed = { atMs, durationMs: durationMs - absentMs }
    const beforeMs = Math.min(atMs, shelf.uptimeMs + absentMs - retentionMs)
    let [oldestMs, newestMs] = [Infinity, -Infinity]
    for (const { tracks } of shelf.topics.values()) {
      for (const { record } of tracks) {
        if (record.held.length === 0) continue
        oldestMs = Math.min(oldestMs, record.oldestMs)
        newestMs = Math.max(newestMs, record.newestMs)
      }
    }
    // Only by ageing do absences add up. But it ages all alike, so nothing may have come in since.
    const isAllOlder = shelf.unsyncedBytes === 0 && newestMs < atMs
    if (isAllOlder && absentMs >= noticeableShare * retentionMs) shelf.age(absentMs)
    // The markers of what was cleared meanwhile may be gone, so none of its values can be trusted.
    if (absentMs > longestAbsenceMs) shelf.staleBeforeMs = atMs
    else if (oldestMs >= beforeMs) return
    context.log.info({ absentMs }, 'some messages have expired while the node was switched off')
    shelf.overdueBeforeMs = Math.max(shelf.overdueBeforeMs, beforeMs)
    this.overdue()
  }

  #tellNeighbours(news: Pick<MeshTime, 'wasOff' | 'lostMs'> = { wasOff: false }): void {
    const { overlay } = this.context
    for (const { at } of [...overlay.neighbours, ...overlay.lodgers])
      overlay.sendToNode(at, { ...news, ...this.greeting() })
  }
}
