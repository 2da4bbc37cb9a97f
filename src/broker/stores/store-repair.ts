import { sameCoordinate } from '../../../overlay/plane.js'
import { minute, second } from '../../../overlay/runtime.js'
import type { Context } from '../context.js'
import { Deadlines } from '../deadlines.js'
import type { TrackSummary } from '../messages.js'
import { type Ranges, union, without } from '../ranges.js'
import type { Origin } from '../run.js'
import type { Shelf } from '../shelf.js'
import { maxLosses, type TrackName } from '../store.js'
import { isValueTrack } from '../values.js'

/** The other replica has the first pause for mending. Each is twice the one before, so the last ends after about an hour. */
const pausesMs = { first: 4 * second, longest: 40 * minute }
const topicsPerTick = 64

interface Damage {
  readonly tracks: Map<Origin, Ranges>
  pauseMs: number
}

/**
 * Brings back from the stores what damage has taken here, in case the other replica has lost it too. It offers those ranges to the
 * topic's primary in each store's name, since the topic may have moved by then. A primary that has them does nothing.
 */
export class StoreRepair {
  readonly #damage = new Map<string, Damage>()
  readonly #due = new Deadlines<string>()

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
  ) {
    for (const loss of shelf.mended.losses) this.damaged(loss, loss.ranges)
  }

  /** Beyond `maxLosses` topics, it is left to the other replica. */
  damaged({ topic, origin }: TrackName, ranges: Ranges): void {
    if (isValueTrack(origin) || (this.#damage.size >= maxLosses && !this.#damage.has(topic))) return
    const tracks = this.#damage.get(topic)?.tracks ?? new Map<Origin, Ranges>()
    tracks.set(origin, union(tracks.get(origin) ?? [], ranges))
    this.#damage.set(topic, { tracks, pauseMs: pausesMs.first })
    this.#due.hasten(topic, this.context.clock.nowMs() + pausesMs.first)
  }

  tick(): void {
    const nowMs = this.context.clock.nowMs()
    for (const topic of this.#due.takeDue(nowMs, topicsPerTick)) {
      const damage = this.#damage.get(topic)
      if (damage && this.#offer(topic, damage) && (damage.pauseMs *= 2) <= pausesMs.longest)
        this.#due.set(topic, nowMs + damage.pauseMs)
      else this.#damage.delete(topic)
    }
  }

  /** Returns whether anything is still missing here. */
  #offer(topic: string, damage: Damage): boolean {
    const { overlay, placement, adverts } = this.context
    const tracks: TrackSummary[] = [...damage.tracks]
      .map(([origin, lost]) => ({
        origin,
        ranges: without(lost, this.shelf.accepted({ topic, origin })),
        floor: 0,
        ageMs: 0,
      }))
      .filter(({ ranges }) => ranges.length > 0)
    if (tracks.length === 0) return false
    const { at, delegation } = placement.of(topic)
    for (const { store: holder } of adverts.for(topic)) {
      if (!sameCoordinate(holder, overlay.self.at))
        overlay.sendToOwner(at, { type: 'offer', holder, summaries: [{ topic, tracks, delegation }], leaving: false })
    }
    return true
  }
}
