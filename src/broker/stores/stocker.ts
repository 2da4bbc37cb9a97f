import { paging } from '../../../overlay/collections.js'
import type { Coordinate } from '../../../overlay/plane.js'
import { hour, minute, second } from '../../../overlay/runtime.js'
import type { Meter } from '../balancing/meter.js'
import { type Context, isSound } from '../context.js'
import { FilterIndex } from '../filter-index.js'
import { announce, interestOf, renewalMsOf } from '../interests.js'
import { type Heads, type Holdings, pageBytes, type Push, type Summary, weightOf } from '../messages.js'
import type { Offers } from '../offers.js'
import { covers, span, union, without } from '../ranges.js'
import type { Room } from '../room.js'
import { bytesOf, type Origin } from '../run.js'
import type { Shelf } from '../shelf.js'
import { isValueTrack } from '../values.js'
import type { Inventory } from './messages.js'

/** A stocktaking that leaves something undone is repeated after the first, and then ever more slowly. */
const pausesMs = { first: second, longest: minute, whenWhole: hour }
/** What else it lacks is left to the next stocktaking. */
const maxAwaited = 16_384

export interface StockerParts {
  readonly shelf: Shelf
  readonly offers: Offers
  readonly room: Room
  readonly meter: Meter
}

/**
 * Fills and repairs this node's stock. It follows its topics as a subscriber does. Whenever it may have missed something, it takes
 * stock: it asks the primaries and the other stores what they hold, and pulls what it lacks.
 */
export class Stocker {
  /** What is being pulled, by topic and holder. */
  readonly #awaited = new Map<string, { readonly summary: Summary; readonly isOfRound: boolean }>()
  readonly #renewedMs = new Map<string, number>()
  /** The filters that it has once had all of, and those that the stocktaking under way will add. */
  #filled = new Set<string>()
  #round: { readonly filters: readonly string[]; isAnswered: boolean } | undefined
  #dueMs = 0
  #pauseMs = pausesMs.first
  #seen = 0
  #version = 0

  constructor(
    private readonly context: Context,
    private readonly parts: StockerParts,
    private readonly boot: Origin,
  ) {}

  /** Only a run that leaves no hole, since its predecessor may never have reached a disk. */
  pushArrived({ copy }: Push): void {
    const { shelf, room, meter } = this.parts
    const { run } = copy
    if (!this.context.stock.wants(run.topic) || shelf.isBusy || !room.canTake(run, bytesOf(run))) return
    const follows = run.first === 1 || covers(shelf.accepted(run), run.first - 1, run.first - 1)
    if (follows && isSound(run, this.context) && shelf.add(copy)) meter.count(run)
  }

  headsArrived({ summaries }: Heads, holder: Coordinate): void {
    for (const summary of summaries) this.#take(holder, summary, false)
  }

  *answer({ filters }: Inventory): Generator<Holdings> {
    const { overlay, placement, stock } = this.context
    const { shelf } = this.parts
    const index = new FilterIndex<string>()
    for (const filter of filters) index.add(filter, filter)
    const isGiven = (name: string, isStore: boolean): boolean =>
      stock.wants(name) === isStore && (stock.keeps(name) || placement.of(name).isPrimary)
    function* summariesAs(isStore: boolean): Generator<Summary> {
      for (const { name } of shelf.topics.values())
        if (index.match(name).length > 0 && isGiven(name, isStore)) yield shelf.wholeSummaryOf(name, Infinity)
    }
    for (const isStore of stock.isEmpty ? [false] : [true, false]) {
      for (const summaries of paging(summariesAs(isStore), pageBytes, weightOf))
        yield { type: 'holdings', summaries, holder: overlay.self.at, isStore }
    }
  }

  /** This node may have met an island, or found damage. */
  doubt(): void {
    this.#pauseMs = pausesMs.first
    this.#dueMs = 0
    for (const filter of this.#renewedMs.keys()) this.#renewedMs.set(filter, -Infinity)
  }

  tick(): void {
    const { stock, adverts, clock } = this.context
    if (stock.isEmpty && this.#renewedMs.size === 0) return adverts.advertise('store', [])
    if (this.#seen !== (this.#seen = stock.revision + adverts.revision)) this.doubt()
    this.#renewInterests()
    this.#reviewAwaited()
    if (this.#round === undefined && this.#awaited.size < maxAwaited / 2 && clock.nowMs() >= this.#dueMs)
      this.#takeStock()
    this.#advertise()
  }

  #take(holder: Coordinate, { tracks: all, ...rest }: Summary, isOfRound: boolean): void {
    const { stock } = this.context
    const { offers } = this.parts
    if (!stock.wants(rest.topic)) return
    // Values are state, of which only the replicas know the newest.
    const tracks = all.filter(({ origin, ageMs }) => !isValueTrack(origin) && ageMs < stock.retentionMs)
    const summary = { ...rest, tracks }
    if (offers.lacking(summary).length === 0) return
    const key = `${summary.topic}\0${holder.x} ${holder.y}`
    if (this.#awaited.size >= maxAwaited && !this.#awaited.has(key)) {
      if (isOfRound) this.#round = undefined
      return this.#tryAgain()
    }
    this.#awaited.set(key, { summary, isOfRound: isOfRound || this.#awaited.get(key)?.isOfRound === true })
    offers.take({ holder, summary, receipt: undefined })
  }

  #takeStock(): void {
    const { overlay, stock } = this.context
    const round = { filters: stock.filters, isAnswered: false }
    this.#round = round
    const { leaving } = stock.assignment
    const inherited = new Set(leaving.filter((topic) => !this.parts.shelf.topics.has(topic)))
    this.#dueMs = this.context.clock.nowMs() + pausesMs.whenWhole
    overlay.ask(
      'mesh',
      { type: 'inventory', filters: [...round.filters, ...leaving] },
      {
        answered: (answer) => {
          if (answer.type !== 'holdings' || answer.holder === undefined) return
          for (const summary of answer.summaries) {
            this.#take(answer.holder, summary, true)
            if (answer.isStore && leaving.includes(summary.topic) && this.#isWithin(summary))
              inherited.add(summary.topic)
          }
        },
        ended: (complete) => {
          stock.letGo(inherited)
          round.isAnswered = true
          if (!complete) this.#round = undefined
          if (!complete || stock.assignment.leaving.length > 0) this.#tryAgain()
        },
      },
    )
  }

  /** Whether the other store has all that this one has, or has let it expire. */
  #isWithin({ topic, tracks }: Summary): boolean {
    return this.parts.shelf.wholeSummaryOf(topic).tracks.every(({ origin, ranges }) => {
      const { ranges: theirs = [], floor = 0 } = tracks.find((track) => track.origin === origin) ?? {}
      return isValueTrack(origin) || without(ranges, union(theirs, span(1, floor))).length === 0
    })
  }

  #reviewAwaited(): void {
    const { offers } = this.parts
    let isFilling = false
    for (const [key, { summary, isOfRound }] of this.#awaited) {
      const lacks = this.context.stock.wants(summary.topic) && offers.lacking(summary).length > 0
      if (lacks && offers.isCopying(summary.topic)) {
        isFilling ||= isOfRound
        continue
      }
      this.#awaited.delete(key)
      if (lacks) this.#tryAgain()
      if (lacks && isOfRound) this.#round = undefined
    }
    if (isFilling || !this.#round?.isAnswered) return
    this.#filled = new Set(this.#round.filters)
    this.#round = undefined
  }

  #tryAgain(): void {
    const dueMs = this.context.clock.nowMs() + this.#pauseMs
    if (dueMs >= this.#dueMs) return
    this.#dueMs = dueMs
    this.#pauseMs = Math.min(2 * this.#pauseMs, pausesMs.longest)
  }

  #renewInterests(): void {
    const { context, boot } = this
    const nowMs = context.clock.nowMs()
    const wanted = new Set(context.stock.filters)
    for (const filter of new Set([...wanted, ...this.#renewedMs.keys()])) {
      const withdrawn = !wanted.has(filter)
      const renewalMs = renewalMsOf(context, filter, wanted.size)
      if (!withdrawn && nowMs - (this.#renewedMs.get(filter) ?? -Infinity) < renewalMs) continue
      if (withdrawn) this.#renewedMs.delete(filter)
      else this.#renewedMs.set(filter, nowMs)
      announce(
        context,
        interestOf(context, { filter, boot, version: ++this.#version, recall: 0, withdrawn }, renewalMs),
      )
    }
  }

  #advertise(): void {
    const { overlay, stock, adverts } = this.context
    const depthMs = this.#depthMs()
    const base = { store: overlay.self.at, hasCell: overlay.hasCell, hops: 0 }
    const filters = new Set([...stock.filters, ...stock.assignment.leaving])
    adverts.advertise(
      'store',
      Array.from(filters, (filter) => ({ ...base, filter, depthMs: this.#filled.has(filter) ? depthMs : 0 })),
    )
  }

  /** A full store reaches back only as far as its oldest message. That is rounded down, so that it seldom changes. */
  #depthMs(): number {
    const { stock, settings } = this.context
    if (stock.bytes < 0.9 * settings.storeBytes) return stock.retentionMs
    const oldestMs = stock.oldest?.bornMs ?? Infinity
    return Math.min(stock.retentionMs, 2 ** Math.floor(Math.log2(Math.max(1, this.parts.shelf.uptimeMs - oldestMs))))
  }
}
