import { type Clock, minute, second } from '../../overlay/runtime.js'
import { arpReply, arpRequest, readArp, type Station } from './arp.js'
import { packetOut } from './encode.js'
import type { Links } from './links.js'
import type { Switch } from './switch.js'
import { type Host, keyOf, type Place } from './topology.js'

interface Search {
  wantedMs: number
  askedMs: number
  heardMs: number
  host?: Host
}

/** Further addresses are not looked for, and so stay off the trees. */
const hostLimit = 16_384
/** The rest are asked next time. */
const questionsAtOnceLimit = 256
const askPeriodMs = { missing: second, found: 5 * second }
/** A host that has missed one question may have moved, and is asked for everywhere. */
const doubtMs = 8 * second
const silenceLimitMs = 20 * second
const interestMs = minute

/** Finds the hosts that gates name, and answers them for the virtual address. */
export class Hosts {
  readonly #searches = new Map<string, Search>()

  constructor(
    private readonly switches: ReadonlyMap<string, Switch>,
    private readonly links: Links,
    private readonly virtual: Station,
    private readonly clock: Clock,
  ) {}

  get byIp(): Map<string, Host> {
    const found = [...this.#searches.values()].flatMap((search) => this.#hostOf(search) ?? [])
    return new Map(found.map((host) => [host.ip, host]))
  }

  /** Says whether any of them is new, and may be about to answer. */
  want(ips: Iterable<string>): boolean {
    const [wantedMs, before] = [this.clock.nowMs(), this.#searches.size]
    for (const ip of ips) {
      const search = this.#searches.get(ip)
      if (search) search.wantedMs = wantedMs
      else if (ip !== this.virtual.ip && this.#searches.size < hostLimit) {
        this.#searches.set(ip, { wantedMs, askedMs: -Infinity, heardMs: -Infinity })
      }
    }
    if (this.#searches.size === before) return false
    this.ask()
    return true
  }

  /** Sends the questions that are due, the longest overdue first. */
  ask(): void {
    const nowMs = this.clock.nowMs()
    for (const [ip, { wantedMs }] of this.#searches) if (nowMs - wantedMs > interestMs) this.#searches.delete(ip)
    const due = [...this.#searches]
      .filter(([, search]) => nowMs - search.askedMs >= askPeriodMs[this.#hostOf(search) ? 'found' : 'missing'])
      .sort(([, a], [, b]) => a.askedMs - b.askedMs || 0)
    const edges = [...this.switches.values()].map((each) => ({
      each,
      ports: each.forwardingPorts.filter((port) => this.#isEdge({ switch: each.id, port })),
    }))
    for (const [ip, search] of due.slice(0, questionsAtOnceLimit)) {
      const [host, frame] = [this.#hostOf(search), arpRequest(this.virtual, ip)]
      search.askedMs = nowMs
      if (host && nowMs - search.heardMs < doubtMs) this.switches.get(host.switch)?.send(packetOut([host.port], frame))
      else for (const { each, ports } of edges) if (ports.length > 0) each.send(packetOut(ports, frame))
    }
  }

  /** Says whether the frame has shown a host in a new place. */
  received(place: Place, frame: Buffer): boolean {
    const arp = readArp(frame)
    if (arp?.targetIp !== this.virtual.ip) return false
    if (arp.isRequest) this.switches.get(place.switch)?.send(packetOut([place.port], arpReply(this.virtual, arp.from)))
    const search = this.#searches.get(arp.from.ip)
    if (!search || !this.#isEdge(place)) return false
    const known = this.#hostOf(search)
    search.host = { ...arp.from, ...place }
    search.heardMs = this.clock.nowMs()
    return known?.mac !== arp.from.mac || keyOf(known) !== keyOf(place)
  }

  #hostOf({ host, heardMs }: Search): Host | undefined {
    return host && this.clock.nowMs() - heardMs < silenceLimitMs && this.#isEdge(host) ? host : undefined
  }

  #isEdge(place: Place): boolean {
    return this.switches.get(place.switch)?.ports.get(place.port)?.forwards === true && !this.links.isTrunk(place)
  }
}
