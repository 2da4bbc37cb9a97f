import type { Coordinate } from '../../overlay/plane.js'
import { type Context, isSound } from './context.js'
import type { Feeds } from './feeds.js'
import type { Publish, Replicate } from './messages.js'
import { covers } from './ranges.js'
import type { Run } from './run.js'
import type { Shelf } from './shelf.js'

/**
 * This node as a replica of what is being published. The primary stamps a run and passes it to the secondary, the two
 * sync at the same time, and each tells the origin. Neither has to remember a publish that is under way.
 */
export class Intake {
  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
    private readonly feeds: Feeds,
  ) {}

  publishArrived({ run, ageMs, acknowledged, round }: Publish, gateway: Coordinate): void {
    if (!this.#admits(run, acknowledged, round, gateway)) return
    const { overlay, placement } = this.context
    const copy = { run, ageMs, stamp: this.shelf.nextStamp() }
    const partner = placement.of(run.topic).partner?.at
    if (partner !== undefined) overlay.sendToNode(partner, { type: 'replicate', copy, acknowledged, round, gateway })
    if (this.shelf.add(copy)) this.feeds.push(copy)
    this.#vouch(run, round, gateway, partner)
  }

  replicateArrived({ copy, acknowledged, round, gateway }: Replicate, primary: Coordinate): void {
    if (!this.#admits(copy.run, acknowledged, round, gateway)) return
    this.shelf.add(copy)
    this.#vouch(copy.run, round, gateway, primary)
  }

  /**
   * A run may not overtake one that only its origin holds. If the origin then died, the hole could never be filled. So
   * every hole in a track is one that some disk can fill, and a dead boot leaves none of its own.
   */
  #admits(run: Run, acknowledged: number, round: number, gateway: Coordinate): boolean {
    if (this.shelf.isBusy || !isSound(run, this.context)) return false
    if (covers(this.shelf.accepted(run), acknowledged + 1, run.first - 1)) return true
    this.context.overlay.sendToNode(gateway, { type: 'rewind', topic: run.topic, origin: run.origin, round })
    return false
  }

  #vouch({ topic, origin, first }: Run, round: number, gateway: Coordinate, partner: Coordinate | undefined): void {
    // Sync before acknowledging: once acknowledged, the origin drops its copy.
    this.shelf.whenSynced((synced) => {
      if (synced) this.context.overlay.sendToNode(gateway, { type: 'stored', topic, origin, first, round, partner })
    })
  }
}
