import type { Links } from './links.js'
import type { Member, NodeId } from './member.js'
import type { Found } from './packets.js'
import { type Coordinate, keyOf, type Lattice, sameCoordinate, squaredDistance } from './plane.js'
import type { Router } from './router.js'
import { minute, type Runtime, second } from './runtime.js'

const longLinks = 8
const maxDirect = 32
/** A flow is sustained once it has had this many packets in each of `sustainedTicks` ticks in a row. */
const busyPacketsPerTick = 10
const sustainedTicks = 4
const maxFlows = 4096
const directIdleMs = minute
const seekAgainMs = 2 * second
/** A node with this many links turns further shortcuts away, and keeps room for neighbours. */
const maxLinksForShortcuts = 128

/** A link to whichever node owns a coordinate. */
interface Shortcut {
  readonly target: Coordinate
  owner?: NodeId
  soughtMs: number
}

/** The links beyond the triangulation: long links that make every route short, and direct ones for busy flows. */
export class Shortcuts<Message> {
  #long: Shortcut[] = []
  /** The distance to the neighbours when the long links were aimed. */
  #spacing = 0
  #checks = 0
  readonly #direct = new Map<number, Shortcut & { busyMs: number }>()
  readonly #flows = new Map<number, { target: Coordinate; packets: number; busyTicks: number }>()
  #owners = new Set<NodeId | undefined>()

  constructor(
    private readonly self: Member,
    private readonly lattice: Lattice,
    private readonly links: Links<Message>,
    private readonly router: Router<Message>,
    private readonly runtime: Runtime,
  ) {}

  has(id: NodeId): boolean {
    return this.#owners.has(id)
  }

  /** Counts a packet that this node sends. Flows beyond the table's limit wait for the next tick. */
  noteFlow(target: Coordinate): void {
    const flow = this.#flows.get(keyOf(target))
    if (flow !== undefined) flow.packets++
    else if (this.#flows.size < maxFlows) this.#flows.set(keyOf(target), { target, packets: 1, busyTicks: 0 })
  }

  seekArrived(target: Coordinate, seeker: Coordinate): void {
    if (this.links.size >= maxLinksForShortcuts) return
    this.router.toNodes([seeker], { message: { type: 'found', target, member: this.self } })
  }

  foundArrived({ target, member }: Found): void {
    for (const shortcut of this.#all()) if (sameCoordinate(shortcut.target, target)) shortcut.owner = member.id
    this.#listOwners()
    if (this.has(member.id) && member.id !== this.self.id) this.links.dial(member)
  }

  linkClosed(id: NodeId): void {
    if (!this.has(id)) return
    for (const shortcut of this.#all()) if (shortcut.owner === id) shortcut.owner = undefined
    this.#listOwners()
  }

  /** Aims the long links anew when the mesh around this node has grown much denser or sparser. */
  aim(neighbours: readonly Member[]): void {
    const distances = neighbours.map(({ at }) => Math.sqrt(squaredDistance(at, this.self.at))).sort((a, b) => a - b)
    const spacing = distances[distances.length >> 1]
    if (spacing === undefined || (spacing > this.#spacing / 2 && spacing < this.#spacing * 2)) return
    this.#spacing = spacing
    const growth = Math.max(this.lattice.width, this.lattice.height) / spacing
    this.#long = Array.from({ length: longLinks }, (_, rank) => ({
      target: this.#pointAt(spacing * growth ** ((rank + this.runtime.random()) / longLinks)),
      soughtMs: -Infinity,
    }))
    this.#listOwners()
  }

  tick(): void {
    const nowMs = this.runtime.clock.nowMs()
    for (const [key, flow] of this.#flows) {
      if (flow.packets < busyPacketsPerTick) this.#flows.delete(key)
      else if (++flow.busyTicks >= sustainedTicks) this.#keepDirect(flow.target, nowMs)
      flow.packets = 0
    }
    for (const [key, { busyMs }] of this.#direct) {
      if (nowMs - busyMs > directIdleMs && this.#direct.delete(key)) this.#listOwners()
    }
    for (const shortcut of this.#all()) {
      if (shortcut.owner === undefined && nowMs - shortcut.soughtMs >= seekAgainMs) this.#seek(shortcut)
    }
  }

  /** Asks again for one target in turn, since a node that joined may have taken it over. */
  check(): void {
    const all = this.#all()
    const shortcut = all[this.#checks++ % all.length]
    if (shortcut !== undefined) this.#seek(shortcut)
  }

  /** A flow that finds the pool full stays on the overlay. */
  #keepDirect(target: Coordinate, nowMs: number): void {
    const direct = this.#direct.get(keyOf(target))
    if (direct !== undefined) direct.busyMs = nowMs
    else if (this.#direct.size < maxDirect && this.router.nextHop(target) !== undefined) {
      this.#direct.set(keyOf(target), { target, soughtMs: -Infinity, busyMs: nowMs })
    }
  }

  #seek(shortcut: Shortcut): void {
    shortcut.soughtMs = this.runtime.clock.nowMs()
    this.router.toOwner(shortcut.target, { message: { type: 'seek', target: shortcut.target } })
  }

  /** In a random direction. Where the area has no room for that distance, a little nearer. */
  #pointAt(distance: number): Coordinate {
    for (let length = distance; ; length *= 0.95) {
      const angle = 2 * Math.PI * this.runtime.random()
      const x = Math.round(this.self.at.x + length * Math.cos(angle))
      const y = Math.round(this.self.at.y + length * Math.sin(angle))
      if (x >= 0 && x < this.lattice.width && y >= 0 && y < this.lattice.height) return { x, y }
    }
  }

  #all(): Shortcut[] {
    return this.#direct.size === 0 ? this.#long : [...this.#long, ...this.#direct.values()]
  }

  #listOwners(): void {
    this.#owners = new Set(this.#all().map(({ owner }) => owner))
  }
}
