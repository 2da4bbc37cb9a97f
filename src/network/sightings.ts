import type { Member } from '../../overlay/member.js'
import { type Clock, minute } from '../../overlay/runtime.js'
import { queryPauseMs } from './local-network.js'

/** Further nodes are ignored until one of these falls silent. */
const nodesLimit = 256
/** The others get their turn when they answer again. */
export const dialsPerTick = 8
const silenceMs = 3 * queryPauseMs
const longestPauseMs = minute

interface Sighting {
  heardMs: number
  dueMs: number
  pauseMs: number
}

/**
 * Decides which answers are worth a dial. A node that has just turned up is dialled at once. One that stays is most likely
 * on our island by now, and is dialled ever more rarely.
 */
export class Sightings {
  /** By id and address, so that a false claim to an id does not use up the turn of the true one. */
  readonly #known = new Map<string, Sighting>()
  #dials = 0

  constructor(private readonly clock: Clock) {}

  isDue({ id, addresses }: Member): boolean {
    const [key, nowMs] = [[id, ...addresses].join(' '), this.clock.nowMs()]
    if (!this.#known.has(key) && this.#known.size >= nodesLimit) return false
    const sighting = this.#known.get(key) ?? { heardMs: nowMs, dueMs: nowMs, pauseMs: queryPauseMs / 2 }
    this.#known.set(key, sighting)
    sighting.heardMs = nowMs
    if (nowMs < sighting.dueMs || this.#dials >= dialsPerTick) return false
    this.#dials++
    sighting.dueMs = nowMs + sighting.pauseMs
    sighting.pauseMs = Math.min(longestPauseMs, 2 * sighting.pauseMs)
    return true
  }

  tick(): void {
    this.#dials = 0
    for (const [key, { heardMs }] of this.#known) if (this.clock.nowMs() - heardMs > silenceMs) this.#known.delete(key)
  }
}
