import { type Coordinate, sameCoordinate } from '../../../overlay/plane.js'
import { Alarm, second } from '../../../overlay/runtime.js'
import type { Terms } from '../balancing/messages.js'
import type { Meter } from '../balancing/meter.js'
import { type Context, serials } from '../context.js'
import type { Covered, PastMove, Summary } from '../messages.js'
import { intersection } from '../ranges.js'
import { Receipts } from '../receipts.js'
import type { Shelf } from '../shelf.js'
import type { Delegation } from './delegation.js'
import type { Directory } from './directory.js'
import type { Declined, Move } from './messages.js'

const prepareAgainMs = 300
/** A move is given up after this, and a multiple of the time that its copy should take. */
const patienceMs = 30 * second
/** A node remembers this many of its moves, until it restarts. Its log has them all. */
const movesRemembered = 100

export interface MoveOrder {
  readonly to: Coordinate
  readonly pinned: boolean
  /** For the log. */
  readonly reason: string
  readonly terms?: Terms
  readonly ended?: (outcome: 'moved' | 'declined' | 'abandoned') => void
}

interface Moving extends MoveOrder {
  /** What the new replicas must have before the switch. What comes later follows it, in the handover. */
  readonly snapshot: Summary
  readonly basis: Delegation | undefined
  readonly bytes: number
  readonly receipt: number
  readonly receipts: Receipts
  readonly deadlineMs: number
}

/**
 * The primary's side of a move, make before break:
 *
 * 1. The new replicas copy the topic, while it is still published here.
 * 2. This node delegates it, and from then on forwards whatever still comes.
 * 3. No longer being replicas, the old ones hand it over like any such topic, and only then let go.
 *
 * Before the second step a failure leaves only copies that are handed back. After it, whoever has heard carries it on.
 */
export class Moves {
  readonly #underWay = new Map<string, Moving>()
  readonly #done: (Omit<PastMove, 'ageMs'> & { readonly atMs: number })[] = []
  readonly #nextReceipt: () => number
  readonly #review: Alarm

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
    private readonly directory: Directory,
    private readonly meter: Meter,
    /** A topic has begun or ceased to be on its way out. */
    private readonly changed: (topic: string) => void,
  ) {
    this.#nextReceipt = serials(context)
    this.#review = new Alarm(context.clock, () => {
      for (const [topic, move] of this.#underWay) this.#prepare(topic, move)
    })
  }

  get size(): number {
    return this.#underWay.size
  }

  has(topic: string): boolean {
    return this.#underWay.has(topic)
  }

  /** The newest first. */
  latest(limit: number): PastMove[] {
    const nowMs = this.context.clock.nowMs()
    return this.#done.slice(0, limit).map(({ atMs, ...move }) => ({ ...move, ageMs: nowMs - atMs }))
  }

  /** It replaces any move of the topic that is under way. */
  start(topic: string, order: MoveOrder): void {
    const { placement, clock, settings } = this.context
    const bytes = this.shelf.topics.get(topic)?.bytes ?? 0
    this.#end(topic, 'abandoned')
    const move = {
      ...order,
      snapshot: this.shelf.summaryOf(topic),
      basis: placement.of(topic).delegation,
      bytes,
      receipt: this.#nextReceipt(),
      receipts: new Receipts(),
      deadlineMs: clock.nowMs() + patienceMs + (8 * bytes * second) / settings.moveBytesPerSecond,
    }
    this.#underWay.set(topic, move)
    this.changed(topic)
    this.#prepare(topic, move)
  }

  /** An operator's move takes the place of any other, but waits for another operator's. */
  moveArrived({ topic, to, pinned, delegation, forNamespace }: Move, asker: Coordinate): void {
    if (this.directory.reconcile(topic, delegation, asker)) return
    const { at, delegation: present } = this.context.placement.of(topic)
    const isDone = sameCoordinate(at, to) && (present?.pinned ?? false) === pinned
    const reason = forNamespace ? 'its part of the namespace lives there' : 'an operator asked for it'
    const mustWait = forNamespace ? this.has(topic) || present?.pinned : this.#underWay.get(topic)?.reason === reason
    if (!isDone && !mustWait) this.start(topic, { to, pinned, reason })
  }

  bringHome(topic: string): void {
    const { home } = this.context.placement.of(topic)
    if (!this.has(topic)) this.start(topic, { to: home, pinned: false, reason: 'all its messages have expired' })
  }

  coveredArrived({ topic, receipt, partner }: Covered, replica: Coordinate): void {
    const move = this.#underWay.get(topic)
    if (move?.receipt !== receipt || !move.receipts.add(replica, partner)) return
    if (this.#isOvertaken(topic, move)) return this.#end(topic, 'abandoned')
    const { overlay, placement, clock, counters, log } = this.context
    const { to, pinned, reason, bytes } = move
    const delegation = { at: to, from: placement.of(topic).at, version: this.#nextVersion(move), pinned }
    counters.moves++
    if (this.#done.unshift({ topic, from: delegation.from, to, bytes, reason, atMs: clock.nowMs() }) > movesRemembered)
      this.#done.pop()
    log.info({ topic, from: delegation.from, to, bytes, pinned, reason }, 'moved a topic')
    overlay.sendToOwner(to, { type: 'moved', topic, delegation })
    this.directory.learn(topic, delegation)
    this.directory.confirm(topic)
    this.#end(topic, 'moved')
  }

  declinedArrived({ topic, receipt }: Declined): void {
    if (this.#underWay.get(topic)?.receipt === receipt) this.#end(topic, 'declined')
  }

  #prepare(topic: string, move: Moving): void {
    const { overlay, clock } = this.context
    if (this.#isOvertaken(topic, move) || clock.nowMs() > move.deadlineMs) return this.#end(topic, 'abandoned')
    const { to: at, receipt, bytes, terms, snapshot } = move
    // What has expired meanwhile can no longer be copied.
    const tracks = snapshot.tracks.map((track) => {
      const held = this.shelf.find({ topic, origin: track.origin })?.record.held ?? []
      return { ...track, ranges: intersection(track.ranges, held) }
    })
    const [holder, summary, load] = [overlay.self.at, { ...snapshot, tracks }, this.meter.loadOf(topic)]
    overlay.sendToOwner(at, { type: 'prepare', holder, summary, receipt, at, load, bytes, terms, relayed: false })
    this.#review.within(prepareAgainMs)
  }

  #isOvertaken(topic: string, { basis }: Moving): boolean {
    const { isPrimary, delegation } = this.context.placement.of(topic)
    return !isPrimary || delegation !== basis
  }

  #nextVersion({ basis }: Moving): number {
    this.shelf.stamp(basis?.version ?? 0)
    return this.shelf.nextStamp()
  }

  #end(topic: string, outcome: 'moved' | 'declined' | 'abandoned'): void {
    const move = this.#underWay.get(topic)
    if (move === undefined) return
    this.#underWay.delete(topic)
    this.changed(topic)
    move.ended?.(outcome)
  }
}
