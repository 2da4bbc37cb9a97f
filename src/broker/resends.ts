import { entry } from '../../overlay/collections.js'
import type { Member } from '../../overlay/member.js'
import { type Coordinate, keyOf } from '../../overlay/plane.js'
import { Alarm, second } from '../../overlay/runtime.js'
import { CongestionWindow } from './congestion-window.js'
import type { Context } from './context.js'
import type { OutgoingTrack } from './outgoing-track.js'
import { Patience } from './patience.js'

const shortestTimeoutMs = 250
/** Backing off further would add to the pause after a frozen replica has been found out. */
const longestBackoffMs = second
const checkMs = 50
/** To one destination: in one timeout while it is silent, and in one check while it answers. */
const mostResends = { whileSilent: 8, whileAnswering: 128 }
/** In runs. Each takes about two kibibytes of the heap, whatever its size. */
const windowTerms = { least: 32, first: 64, most: 4096, queueingMs: 250 }

/** The tracks that wait for the same two nodes, as far as this gateway can see. */
interface Destination {
  /** The one that has waited longest first. */
  readonly tracks: Set<OutgoingTrack>
  /** When the last of the runs that it has acknowledged was sent. */
  answeredSentMs: number
  probedMs: number
  /** Since its last answer. */
  probings: number
}

export interface ResendsPorts {
  runsUnderWay(): number
  /** The window has grown without an acknowledgement. */
  opened(): void
}

/**
 * Decides when an origin sends a run again. A link keeps its order, so a run is lost only if a later one to the same nodes has been
 * acknowledged. Otherwise it still stands in a queue, where a second copy would do harm, and only a few are sent to break the silence.
 */
export class Resends {
  /** How many runs may wait for their acknowledgement. */
  readonly window: CongestionWindow
  readonly #patience = new Patience(shortestTimeoutMs)
  readonly #destinations = new Map<string, Destination>()
  readonly #destinationOf = new Map<OutgoingTrack, Destination>()
  /** A probe may go to other nodes, after a change of view. Its answer then speaks for those that it has left behind. */
  readonly #probedFor = new Map<OutgoingTrack, Destination>()
  readonly #withholding = new Set<OutgoingTrack>()
  readonly #check: Alarm
  /** Since the last answer, or since the window was opened for want of one. */
  #quietSinceMs = 0

  constructor(
    private readonly context: Context,
    private readonly outbox: ResendsPorts,
  ) {
    this.window = new CongestionWindow(context.clock, windowTerms)
    this.#check = new Alarm(context.clock, () => this.#resendOverdue())
  }

  /** The track has more to wait for. */
  waits(track: OutgoingTrack): void {
    if (track.isWithholding) this.#withholding.add(track)
    if (!this.#destinationOf.has(track)) this.#queue(track)
    this.#check.within(checkMs)
  }

  /** A run that was last sent at `sentMs` is safe, by the word of `replica`. */
  answered(track: OutgoingTrack, replica: Coordinate, sentMs: number, wasFirstTry: boolean): void {
    this.#quietSinceMs = this.context.clock.nowMs()
    for (const destination of [this.#destinationOf.get(track), this.#probedFor.get(track)]) {
      if (destination === undefined) continue
      destination.answeredSentMs = Math.max(destination.answeredSentMs, sentMs)
      destination.probings = 0
    }
    this.#probedFor.delete(track)
    if (!wasFirstTry) return
    const elapsedMs = this.#quietSinceMs - sentMs
    this.#patience.observe(elapsedMs)
    this.window.observe({ elapsedMs, route: keyOf(replica), amount: 1, underWay: this.outbox.runsUnderWay() })
  }

  /** The track's wait begins anew, or has ended. */
  movedOn(track: OutgoingTrack): void {
    this.#destinationOf.get(track)?.tracks.delete(track)
    if (track.isWaiting) this.#queue(track)
    else this.#destinationOf.delete(track)
  }

  #queue(track: OutgoingTrack): void {
    const name = nameOf(this.context.placement.of(track.topic).nodes)
    const make = (): Destination => ({ tracks: new Set(), answeredSentMs: -Infinity, probedMs: -Infinity, probings: 0 })
    const destination = entry(this.#destinations, name, make)
    destination.tracks.add(track)
    this.#destinationOf.set(track, destination)
  }

  #resendOverdue(): void {
    const nowMs = this.context.clock.nowMs()
    for (const track of this.#withholding) {
      if (track.isWithholding) track.askWitnessIfOverdue(nowMs)
      else this.#withholding.delete(track)
    }
    for (const [name, destination] of this.#destinations) {
      if (destination.tracks.size === 0) this.#destinations.delete(name)
      else this.#resendTo(destination, nowMs)
    }
    if (this.#destinations.size > 0) this.#check.within(checkMs)
    // Runs for a node that is gone must not keep those for the others out.
    if (nowMs - this.#quietSinceMs < this.#patience.timeoutMs) return
    this.#quietSinceMs = nowMs
    this.window.grow(windowTerms.least / 2)
    this.outbox.opened()
  }

  #resendTo(destination: Destination, nowMs: number): void {
    const { timeoutMs } = this.#patience
    let probes =
      nowMs - destination.probedMs >= backedOff(timeoutMs, destination.probings) ? mostResends.whileSilent : 0
    const due: OutgoingTrack[] = []
    for (const track of destination.tracks) {
      const isOvertaken = track.waitingSinceMs < destination.answeredSentMs
      const isSpent = isOvertaken ? due.length >= mostResends.whileAnswering : probes === 0
      if (isSpent || nowMs - track.waitingSinceMs < timeoutMs) break
      if (nowMs - track.waitingSinceMs < backedOff(timeoutMs, track.probes)) continue
      due.push(track)
      if (isOvertaken) continue
      probes--
      destination.probedMs = nowMs
    }
    if (destination.probedMs === nowMs) destination.probings++
    for (const track of due) {
      this.#probedFor.set(track, destination)
      track.probe()
    }
  }
}

function backedOff(timeoutMs: number, tries: number): number {
  return Math.max(timeoutMs, Math.min(longestBackoffMs, timeoutMs * 2 ** tries))
}

function nameOf([first, second]: readonly Member[]): string {
  return `${first?.at.x ?? ''} ${first?.at.y ?? ''} ${second?.at.x ?? ''} ${second?.at.y ?? ''}`
}
