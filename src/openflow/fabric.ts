import type { Duplex } from 'node:stream'
import { every, type Runtime } from '../../overlay/runtime.js'
import type { Station } from './arp.js'
import { Hosts } from './hosts.js'
import { beaconPeriodMs, Links } from './links.js'
import { Switch } from './switch.js'
import type { Topology } from './topology.js'

/** The switches that are connected, with the links and hosts that they show. */
export class Fabric {
  readonly switches = new Map<string, Switch>()
  readonly hosts: Hosts
  readonly #links: Links

  constructor(
    private readonly runtime: Runtime,
    virtual: Station,
    private readonly changed: () => void,
  ) {
    this.#links = new Links(this.switches, virtual.mac, runtime.clock)
    this.hosts = new Hosts(this.switches, this.#links, virtual, runtime.clock)
    every(runtime, beaconPeriodMs, () => {
      if (this.#links.prune()) changed()
      this.#links.sendBeacons()
      this.hosts.ask()
    })
  }

  get topology(): Topology {
    return { links: this.#links.bySwitch, hosts: this.hosts.byIp }
  }

  accept(socket: Duplex): void {
    const { clock, log } = this.runtime
    const isCurrent = (): boolean => this.switches.get(peer.id) === peer
    const peer: Switch = new Switch(socket, clock, {
      ready: () => {
        // A switch that has restarted is back before its old connection is missed.
        this.switches.get(peer.id)?.close('It has connected again.')
        this.switches.set(peer.id, peer)
        log.info({ switch: peer.id, ports: peer.ports.size }, 'A switch has connected')
        this.changed()
      },
      packet: (port, frame) => {
        const place = { switch: peer.id, port }
        if (isCurrent() && (this.#links.received(place, frame) || this.hosts.received(place, frame))) this.changed()
      },
      portChanged: () => {
        if (isCurrent()) this.#shrunk()
      },
      closed: (reason) => {
        log.warn({ switch: peer.id, reason }, "A switch's connection has ended")
        if (!isCurrent()) return
        this.switches.delete(peer.id)
        this.#shrunk()
      },
    })
  }

  #shrunk(): void {
    this.#links.prune()
    this.changed()
  }
}
