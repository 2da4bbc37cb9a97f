import { randomBytes } from 'node:crypto'
import { type Clock, second } from '../../overlay/runtime.js'
import { packetOut } from './encode.js'
import { beaconFrame, readBeacon } from './lldp.js'
import type { Switch } from './switch.js'
import { keyOf, type Link, type Place } from './topology.js'

export const beaconPeriodMs = second / 2
/** Open vSwitch does not report what its spanning tree blocks, so there only silence shows it. */
const silenceLimitMs = 3 * second

/** Finds the cables between switches. It keeps at most one for each port. */
export class Links {
  readonly #key = randomBytes(32)
  readonly #heard = new Map<string, Link & { readonly sentMs: number }>()

  constructor(
    private readonly switches: ReadonlyMap<string, Switch>,
    private readonly mac: string,
    private readonly clock: Clock,
  ) {}

  /** Those that carry frames both ways, by switch. Their order is fixed, so that the trees are too. */
  get bySwitch(): Map<string, Link[]> {
    const links = new Map<string, Link[]>()
    for (const [, { from, to }] of [...this.#heard].sort(([a], [b]) => (a < b ? -1 : 1))) {
      if (!this.#leads(to, from)) continue
      links.set(from.switch, [...(links.get(from.switch) ?? []), { from, to }])
    }
    return links
  }

  isTrunk(place: Place): boolean {
    const link = this.#heard.get(keyOf(place))
    return link !== undefined && this.#leads(link.to, place)
  }

  sendBeacons(): void {
    const sentMs = this.clock.nowMs()
    for (const each of this.switches.values()) {
      for (const port of each.forwardingPorts) {
        each.send(packetOut([port], beaconFrame(this.#key, this.mac, { from: { switch: each.id, port }, sentMs })))
      }
    }
  }

  /** Says whether the frame has shown a new link. */
  received(to: Place, frame: Buffer): boolean {
    const beacon = readBeacon(this.#key, this.mac, frame)
    if (!beacon || beacon.from.switch === to.switch || !this.#isAlive({ ...beacon, to })) return false
    const isNew = !this.#leads(beacon.from, to)
    this.#heard.set(keyOf(beacon.from), { ...beacon, to })
    return isNew && this.#leads(to, beacon.from)
  }

  /** Says whether a link has gone. */
  prune(): boolean {
    const before = this.#heard.size
    for (const [key, link] of this.#heard) if (!this.#isAlive(link)) this.#heard.delete(key)
    return this.#heard.size < before
  }

  #leads(from: Place, to: Place): boolean {
    const link = this.#heard.get(keyOf(from))
    return link !== undefined && keyOf(link.to) === keyOf(to)
  }

  /** Age counts from the sending, so a recorded beacon keeps no link alive. */
  #isAlive({ from, to, sentMs }: Link & { readonly sentMs: number }): boolean {
    const forwards = (place: Place): boolean =>
      this.switches.get(place.switch)?.ports.get(place.port)?.forwards ?? false
    return this.clock.nowMs() - sentMs < silenceLimitMs && forwards(from) && forwards(to)
  }
}
