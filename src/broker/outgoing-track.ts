import type { Coordinate } from '../../overlay/plane.js'
import { second } from '../../overlay/runtime.js'
import type { Context } from './context.js'
import { deadlineOf, validMsUntil } from './expiry.js'
import type { Rewind, Stored } from './messages.js'
import type { OpenKey } from './policy/sealed-body.js'
import { Receipts } from './receipts.js'
import { isRecord } from './records/names.js'
import type { Resends } from './resends.js'
import { lastOf, type Origin, type Run, runBytesLimit, withChecksum } from './run.js'
import type { Nomination } from './values.js'
import { type Dispatch, type Once, Witnessing } from './witnessing.js'

/** How long the primary's wish for small runs holds. */
const smallRunsMs = 10 * second

export interface Parcel extends Pick<Run, 'body' | 'count' | 'retain' | 'expirySeconds'> {
  readonly value?: Nomination | undefined
  /** For a sealed topic. */
  readonly key?: OpenKey | undefined
  readonly acknowledgements: (() => void)[]
  /** Of the messages in it that must be published exactly once. All have the same witness. */
  readonly onces?: readonly Once[]
}

export interface Unacknowledged extends Dispatch {
  readonly acknowledgements: (() => void)[]
  readonly onces: readonly Once[]
  readonly takenMs: number
  /** On the `ExpiryClock`. */
  readonly expiresMs: number | undefined
  firstRound: number
  firstSentMs: number
  readonly receipts: Receipts
  copies: 0 | 1 | 2
}

/**
 * What this gateway publishes on one topic. It numbers the runs, and sends them until the replicas have them.
 *
 * After a silence it resends only the oldest run. If the answer comes to that probe, the first sending was lost, and
 * the rest follow. If it comes to the first sending, the replicas were merely slow. Receipts come in order, so a run that a later one has
 * overtaken is resent at once, as in TCP's fast retransmit.
 */
export class OutgoingTrack {
  lastTakenMs = -Infinity
  /** The sequence of the next run's first message. */
  next = 1
  /** Since its oldest run was last sent, or became the oldest. */
  waitingSinceMs = 0
  /** How often that has been sent in vain. */
  probes = 0
  /** Those that have been sent, by first sequence and in order. A quiet track has no table, since there are very many. */
  #unacknowledged: Map<number, Unacknowledged> | undefined
  #witnessing: Witnessing<Unacknowledged> | undefined
  #asked: { readonly runBytes: number; readonly atMs: number } | undefined
  #acknowledged = 0
  #timeMs = 0
  #round = 0

  constructor(
    readonly topic: string,
    readonly origin: Origin,
    private readonly context: Context,
    private readonly resends: Resends,
  ) {}

  get isWaiting(): boolean {
    return this.#unacknowledged !== undefined || this.isWithholding
  }

  get isWithholding(): boolean {
    return this.#witnessing?.isWithholding === true
  }

  /** The size at which a run ends. */
  get runBytes(): number {
    if (this.#asked && this.context.clock.nowMs() - this.#asked.atMs > smallRunsMs) this.#asked = undefined
    return Math.min(runBytesLimit, this.#asked?.runBytes ?? Infinity)
  }

  send({ body, count, retain, expirySeconds, value, key, acknowledgements, onces = [] }: Parcel): Run {
    const { topic, origin, context } = this
    const takenMs = context.clock.nowMs()
    const idleMs = this.next === 1 ? 0 : Math.floor(takenMs - this.lastTakenMs)
    this.#timeMs = Math.max(this.#timeMs, Math.floor(context.clock.wallMs()))
    const plain = { topic, origin, first: this.next, timeMs: this.#timeMs, idleMs, body, count, retain, expirySeconds }
    const run = withChecksum(key === undefined ? plain : context.seals.seal(plain, key))
    this.next += run.count
    this.lastTakenMs = takenMs
    const item = this.#itemOf({ run, value }, acknowledgements, onces)
    if (onces.length > 0) {
      this.#witnessing ??= new Witnessing({
        isIdle: () => this.#unacknowledged === undefined,
        send: (witnessed) => this.#admit(witnessed),
      })
    }
    if (this.#witnessing === undefined) this.#admit(item)
    else this.#witnessing.add(item)
    return run
  }

  /** Makes this the track of one run that another gateway has named. What came before it may never follow. */
  takeOver(dispatch: Dispatch, acknowledged: () => void): void {
    this.#acknowledged = dispatch.run.first - 1
    // Only its time says how long it has lain in a session's record.
    const waitedMs = Math.abs(this.context.clock.wallMs() - dispatch.run.timeMs)
    this.#admit(this.#itemOf(dispatch, [acknowledged], [], waitedMs))
  }

  /** Returns false unless the run that starts at `first` is being sent. */
  alsoAcknowledge(first: number, acknowledged: () => void): boolean {
    return this.#unacknowledged?.get(first)?.acknowledgements.push(acknowledged) !== undefined
  }

  /** Returns the runs that this makes safe, along with all that came before them. */
  stored({ first, round, partner, runBytes }: Stored, replica: Coordinate): Unacknowledged[] {
    const { clock, level, settings } = this.context
    if (runBytes !== undefined) this.#asked = { runBytes, atMs: clock.nowMs() }
    const sent = this.#unacknowledged?.get(first)
    if (!sent?.receipts.add(replica, partner)) return []
    // Clients can still connect to a lone gateway that withholds acknowledgements.
    if (partner === undefined && level > 1 && settings.minimumCopies > 1 && !isRecord(this.topic)) return []
    sent.copies = partner === undefined ? 1 : 2
    const wasFirstTry = round === sent.firstRound
    const sentMs = wasFirstTry || round < this.#round ? sent.firstSentMs : this.waitingSinceMs
    this.resends.answered(this, replica, sentMs, wasFirstTry)

    const safe: Unacknowledged[] = []
    for (let oldest = this.#oldest(); oldest !== undefined && oldest.copies > 0; oldest = this.#oldest()) {
      this.#unacknowledged?.delete(oldest.run.first)
      this.#acknowledged = lastOf(oldest.run)
      safe.push(oldest)
    }
    if (safe.length === 0) {
      if (round === this.#round) this.#resend(({ run, copies }) => run.first < first && copies === 0)
      return safe
    }
    if (this.#unacknowledged?.size === 0) this.#unacknowledged = undefined
    if (this.probes > 0 && round > sent.firstRound) this.#resend()
    this.probes = 0
    this.#witnessing?.advance()
    if (!this.isWithholding) this.#witnessing = undefined
    this.#waitAnew()
    return safe
  }

  rewind({ round }: Rewind): void {
    // Every run behind the missing one is refused too. One resend answers them all.
    if (round === this.#round) this.#resend()
  }

  probe(): void {
    const oldest = this.#oldest()
    this.#waitAnew()
    if (oldest === undefined) return
    this.#round++
    this.probes++
    this.#transmit(oldest)
  }

  askWitnessIfOverdue(nowMs: number): void {
    this.#witnessing?.askIfOverdue(nowMs)
  }

  #waitAnew(): void {
    this.waitingSinceMs = this.context.clock.nowMs()
    this.resends.movedOn(this)
  }

  #itemOf(
    { run, value }: Dispatch,
    acknowledgements: (() => void)[],
    onces: readonly Once[],
    waitedMs = 0,
  ): Unacknowledged {
    const takenMs = this.context.clock.nowMs()
    return {
      run,
      value,
      acknowledgements,
      onces,
      takenMs,
      expiresMs: deadlineOf({ run, ageMs: waitedMs }, this.context.expiryClock),
      firstRound: 0,
      firstSentMs: takenMs,
      receipts: new Receipts(),
      copies: 0,
    }
  }

  #admit(item: Unacknowledged): void {
    const isFirst = this.#unacknowledged === undefined
    item.firstRound = this.#round
    item.firstSentMs = this.context.clock.nowMs()
    ;(this.#unacknowledged ??= new Map()).set(item.run.first, item)
    if (isFirst) this.#waitAnew()
    this.#transmit(item)
  }

  #oldest(): Unacknowledged | undefined {
    return this.#unacknowledged?.get(this.#acknowledged + 1)
  }

  #resend(isLost: (sent: Unacknowledged) => boolean = () => true): void {
    this.#round++
    this.probes = 0
    this.#waitAnew()
    for (const sent of this.#unacknowledged?.values() ?? []) if (isLost(sent)) this.#transmit(sent)
  }

  #transmit({ run, value, takenMs, expiresMs, firstRound }: Unacknowledged): void {
    const { overlay, placement, clock, expiryClock, counters } = this.context
    if (this.#round > firstRound) counters.resent += run.count
    const { at, delegation } = placement.of(this.topic)
    overlay.sendToOwner(at, {
      type: 'publish',
      delegation,
      run,
      value,
      ageMs: clock.nowMs() - takenMs,
      validMs: validMsUntil(expiresMs, expiryClock),
      acknowledged: this.#acknowledged,
      round: this.#round,
    })
  }
}
