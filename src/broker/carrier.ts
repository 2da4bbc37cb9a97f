import { firstOf } from '../../overlay/collections.js'
import type { Coordinate } from '../../overlay/plane.js'
import { hour, second } from '../../overlay/runtime.js'
import type { Topic } from './catalogue.js'
import { type Context, serials } from './context.js'
import { announce, interestOf } from './interests.js'
import type { Covered, Heads } from './messages.js'
import type { Offers } from './offers.js'
import type { Origin } from './run.js'
import type { Shelf } from './shelf.js'

/** A round renews the interests, and repeats the offers that have no receipt. After a change of view they come sooner. */
const roundMs = { first: second, longest: 30 * second }
/** A recall costs every primary a walk, so those that make up for copies that were cut short back off to this. */
const longestRecallPauseMs = hour
/** Later walks are only for replicas that have lost something out of the carrier's sight. */
const topicsPerTick = { onArrival: 1024, later: 4 }
const maxUnconfirmed = 1024

/**
 * A node that takes messages from island to island on its disk. Wherever it is, it copies the topics that it carries from
 * their primaries, and offers them to their replicas. It lets go of them only as they expire.
 */
export class Carrier {
  #version = 0
  readonly #round = { dueMs: -Infinity, pauseMs: roundMs.first }
  /** A new version has the primaries tell of their quiet topics too. */
  readonly #recall = { version: 0, isNeeded: false, dueMs: -Infinity, pauseMs: roundMs.longest }
  #walk: { readonly topics: Iterator<Topic, undefined>; readonly perTick: number } | undefined
  #hasArrived = true
  readonly #unoffered = new Set<string>()
  /** Those offered in this round that have no receipt. */
  readonly #unconfirmed = new Set<string>()
  readonly #nextReceipt: () => number
  /** Another for each arrival, since the last island's word says nothing of this one. */
  #receipt = 0

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
    private readonly offers: Offers,
    private readonly carries: (topic: string) => boolean,
    private readonly boot: Origin,
  ) {
    this.#nextReceipt = serials(context)
  }

  headsArrived({ summaries }: Heads, holder: Coordinate): void {
    for (const summary of summaries) {
      if (this.carries(summary.topic))
        this.offers.take({ holder, summary, receipt: undefined, cutShort: () => this.doubt() })
    }
  }

  coveredArrived({ topic, receipt }: Covered): void {
    if (receipt === this.#receipt && !this.#unconfirmed.delete(topic)) this.#unoffered.delete(topic)
  }

  /** It lacks something that the primaries will not tell of again by themselves. */
  doubt(): void {
    this.#recall.isNeeded = true
  }

  viewChanged(): void {
    this.#hasArrived = true
    this.#round.dueMs = -Infinity
    this.#round.pauseMs = roundMs.first
  }

  tick(): void {
    const { clock, settings } = this.context
    if (settings.carry.length === 0) return
    if (clock.nowMs() >= this.#round.dueMs) this.#beginRound()
    this.#walkOn()
    const room = maxUnconfirmed - this.#unconfirmed.size
    if (room > 0) for (const topic of firstOf(this.#unoffered, room)) this.#offer(topic)
  }

  #beginRound(): void {
    const { context, boot } = this
    const version = ++this.#version
    if (this.#isRecallDue()) this.#recall.version = version
    for (const filter of context.settings.carry) {
      announce(context, interestOf(context, { filter, boot, version, recall: this.#recall.version, withdrawn: false }))
    }
    // At the end of the line, or one full replica would hold up the offers to all others.
    for (const topic of this.#unconfirmed) this.#unoffered.add(topic)
    this.#unconfirmed.clear()
    if (this.#hasArrived) {
      this.#hasArrived = false
      this.#receipt = this.#nextReceipt()
      this.#walk = { topics: this.shelf.topics.values(), perTick: topicsPerTick.onArrival }
    }
    this.#walk ??= { topics: this.shelf.topics.values(), perTick: topicsPerTick.later }
    this.#round.dueMs = context.clock.nowMs() + this.#round.pauseMs
    this.#round.pauseMs = Math.min(roundMs.longest, 2 * this.#round.pauseMs)
  }

  /** The rounds that follow an arrival all have one, since the island may still be finding together. */
  #isRecallDue(): boolean {
    const recall = this.#recall
    const nowMs = this.context.clock.nowMs()
    const isSettling = this.#round.pauseMs < roundMs.longest
    if (!isSettling && nowMs < recall.dueMs) return false
    const isDue = isSettling || recall.isNeeded
    recall.pauseMs = isDue && !isSettling ? Math.min(longestRecallPauseMs, 2 * recall.pauseMs) : roundMs.longest
    recall.dueMs = nowMs + recall.pauseMs / 2
    recall.isNeeded = false
    return isDue
  }

  #walkOn(): void {
    for (let left = this.#walk?.perTick ?? 0; left > 0; left--) {
      const topic = this.#walk?.topics.next().value
      if (topic === undefined) return (this.#walk = undefined)
      if (this.carries(topic.name) && !this.#unconfirmed.has(topic.name)) this.#unoffered.add(topic.name)
    }
  }

  #offer(topic: string): void {
    const { overlay, placement } = this.context
    const { at, isReplica } = placement.of(topic)
    this.#unoffered.delete(topic)
    if (isReplica || !this.carries(topic)) return
    this.#unconfirmed.add(topic)
    const offer = { holder: overlay.self.at, summaries: [this.shelf.summaryOf(topic)], receipt: this.#receipt }
    overlay.sendToOwner(at, { type: 'offer', leaving: true, ...offer })
  }
}
