import type { Coordinate } from '../../overlay/plane.js'
import type { Meter } from './balancing/meter.js'
import { type Context, isSound } from './context.js'
import type { Directory } from './delegation/directory.js'
import type { Feeds } from './feeds.js'
import type { Publish, Replicate } from './messages.js'
import { covers } from './ranges.js'
import type { Rejoining } from './rejoining.js'
import type { Room } from './room.js'
import { bytesOf, type Copy, lastOf, type Run } from './run.js'
import type { Shelf } from './shelf.js'
import { asValue, type Nomination } from './values.js'

/** In stamps. No two mesh clocks in reach differ by this much, so a value that is so much older was published earlier. */
const clockSkew = 10_000_000

export interface IntakeParts {
  readonly shelf: Shelf
  readonly directory: Directory
  readonly room: Room
  readonly meter: Meter
  readonly feeds: Feeds
  readonly rejoining: Rejoining
  /** A run of the topic has been synced, and its origin is told so. */
  vouched(topic: string): void
}

/**
 * This node as a replica of what is being published. The primary stamps a run and passes it to the secondary, the two
 * sync at the same time, and each tells the origin. Neither has to remember a publish that is under way.
 */
export class Intake {
  constructor(
    private readonly context: Context,
    private readonly parts: IntakeParts,
  ) {}

  publishArrived(publish: Publish, gateway: Coordinate): void {
    const { overlay, placement } = this.context
    const { shelf, directory, feeds, rejoining } = this.parts
    const { run, ageMs, validMs, acknowledged, round } = publish
    const hasMoved = directory.reconcile(run.topic, publish.delegation, gateway)
    const { at, isPrimary, isReplica, partner, delegation } = placement.of(run.topic)
    if (hasMoved && !isPrimary) return overlay.sendToOwner(at, { ...publish, delegation, gateway })
    // A node that is no replica has no partner, so its receipt would pass for a lone node's. The origin sends the run again.
    if (!isReplica) return
    if (overlay.neighbours.length === 0 && !rejoining.isOver) return
    if (!this.#admits(run, acknowledged, round, gateway)) return
    const copy = { run, ageMs, validMs, stamp: shelf.nextStamp() }
    const value = this.#ranked(run, publish.value)
    if (partner) {
      overlay.sendToNode(partner.at, { type: 'replicate', copy, value, acknowledged, round, gateway, delegation })
    }
    if (overlay.neighbours.length === 0) shelf.aloneSinceMs ??= shelf.uptimeMs - ageMs
    if (this.#store(copy, value)) feeds.push(copy)
    this.#vouch(run, round, gateway, partner?.at)
  }

  /** If the topic has moved meanwhile, the run is safe here all the same, and is handed over. */
  replicateArrived({ copy, value, acknowledged, round, gateway, delegation }: Replicate, primary: Coordinate): void {
    this.parts.directory.reconcile(copy.run.topic, delegation, primary)
    if (!this.#admits(copy.run, acknowledged, round, gateway)) return
    this.#store(copy, this.#ranked(copy.run, value))
    this.#vouch(copy.run, round, gateway, primary)
  }

  /**
   * A retained message must outrank all that were acknowledged before it began, though its origin's clock may be a little
   * behind. One of the two replicas holds the newest of those, and the higher of their two stamps prevails.
   */
  #ranked(run: Run, value: Nomination | undefined): Nomination | undefined {
    const { shelf } = this.parts
    if (!run.retain) return undefined
    const held = value !== undefined && value.line === undefined ? shelf.valueOf(run.topic, undefined) : undefined
    if (value === undefined || held === undefined) return value
    if (held.origin === run.origin && held.first > run.first) return undefined
    const follows =
      held.origin === run.origin
        ? held.first < run.first
        : held.stamp - value.stamp < clockSkew && !covers(shelf.accepted(run), run.first, lastOf(run))
    return follows ? { ...value, stamp: Math.max(value.stamp, held.stamp + 1) } : value
  }

  #store(copy: Copy, value: Nomination | undefined): boolean {
    const isNew = this.parts.shelf.add(copy)
    if (value !== undefined) this.parts.shelf.add(asValue(copy, value))
    if (isNew) this.parts.meter.count(copy.run)
    return isNew
  }

  /**
   * A run may not overtake one that only its origin holds. If the origin then died, the hole could never be filled. So
   * every hole in a track is one that some disk can fill, and a dead boot leaves none of its own.
   */
  #admits(run: Run, acknowledged: number, round: number, gateway: Coordinate): boolean {
    const { shelf, room } = this.parts
    if (shelf.isBusy || !isSound(run, this.context)) return false
    const accepted = shelf.accepted(run)
    room.warnIfNearlyFull(run.topic, gateway)
    if (!room.canTake(run, bytesOf(run)) && !covers(accepted, run.first, lastOf(run))) {
      // Or its gateway would go on taking what is never acknowledged, until it has no room for any other topic.
      this.context.overlay.sendToNode(gateway, { type: 'full', topic: run.topic })
      return false
    }
    if (covers(accepted, acknowledged + 1, run.first - 1)) return true
    this.context.overlay.sendToNode(gateway, { type: 'rewind', topic: run.topic, origin: run.origin, round })
    return false
  }

  #vouch({ topic, origin, first }: Run, round: number, gateway: Coordinate, partner: Coordinate | undefined): void {
    // Sync before acknowledging: once acknowledged, the origin drops its copy.
    this.parts.shelf.whenSynced((synced) => {
      if (!synced) return
      this.parts.vouched(topic)
      const runBytes = this.parts.feeds.multicast?.runBytesOf(topic)
      this.context.overlay.sendToNode(gateway, { type: 'stored', topic, origin, first, round, partner, runBytes })
    })
  }
}
