import type { Coordinate } from '../../overlay/plane.js'
import { second } from '../../overlay/runtime.js'
import type { Context } from './context.js'
import { announce, interestOf } from './interests.js'
import type { Heads } from './messages.js'
import type { Offers } from './offers.js'
import type { Origin } from './run.js'
import type { Shelf } from './shelf.js'

/** A round also makes up for copies that were cut short, and renews the interests. */
const roundMs = 30 * second
/** After a change of view, rounds come this soon at first, and then ever more slowly. */
const firstRoundMs = second
const offersPerTick = 1024

/**
 * A node that takes messages from island to island on its disk. Wherever it is, it copies the topics that it carries from
 * their primaries, and offers them to their replicas. It lets go of them only as they expire.
 */
export class Carrier {
  #rounds = 0
  #pauseMs = firstRoundMs
  #dueMs = -Infinity
  #unoffered: string[] = []

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
    private readonly offers: Offers,
    private readonly carries: (topic: string) => boolean,
    private readonly boot: Origin,
  ) {}

  headsArrived({ summaries }: Heads, holder: Coordinate): void {
    for (const summary of summaries) {
      if (this.carries(summary.topic)) this.offers.take({ holder, summary, receipt: undefined })
    }
  }

  viewChanged(): void {
    this.#pauseMs = firstRoundMs
    this.#dueMs = -Infinity
  }

  tick(): void {
    const { overlay, placement, clock, settings } = this.context
    if (settings.carry.length === 0) return
    if (this.#unoffered.length === 0 && clock.nowMs() >= this.#dueMs) this.#beginRound()
    for (const topic of this.#unoffered.splice(0, offersPerTick)) {
      const { at, isReplica } = placement.of(topic)
      const summaries = [this.shelf.summaryOf(topic)]
      if (!isReplica) overlay.sendToOwner(at, { type: 'offer', holder: overlay.self.at, summaries, leaving: true })
    }
  }

  #beginRound(): void {
    const { context, boot } = this
    // A new recall has the primaries tell of their quiet topics too.
    const version = ++this.#rounds
    for (const filter of context.settings.carry) {
      announce(context, interestOf(context, { filter, boot, version, recall: version, withdrawn: false }))
    }
    this.#unoffered = Array.from(this.shelf.topics.values(), ({ name }) => name).filter(this.carries)
    this.#dueMs = context.clock.nowMs() + this.#pauseMs
    this.#pauseMs = Math.min(roundMs, 2 * this.#pauseMs)
  }
}
