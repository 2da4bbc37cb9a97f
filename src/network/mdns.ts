import { networkInterfaces } from 'node:os'
import { messageOf } from '../../overlay/errors.js'
import type { Member } from '../../overlay/member.js'
import { every, second } from '../../overlay/runtime.js'
import { LocalNetwork, type LocalNetworkOptions } from './local-network.js'
import { Sightings } from './sightings.js'

/** Further addresses of this machine are left out. */
const networksLimit = 16

export interface MdnsOptions extends LocalNetworkOptions {
  /** Names of network interfaces. With none, all but loopback. */
  readonly interfaces: readonly string[]
  /** Somebody claims to be this member. Only a handshake can tell. */
  readonly found: (member: Member) => void
  /** In place of the machine's. */
  readonly networkInterfaces?: typeof networkInterfaces
}

/** Looks for members of the mesh on the local networks, which come and go as the machine travels. */
export class Mdns {
  /** By address and prefix length. */
  readonly #networks = new Map<string, LocalNetwork>()
  readonly #sightings: Sightings
  #hasStopped = false

  constructor(private readonly options: MdnsOptions) {
    const { runtime, interfaces } = options
    this.#sightings = new Sightings(runtime.clock)
    const present = this.#interfacesUp().map(({ name }) => name)
    const absent = interfaces.filter((name) => !present.includes(name))
    if (absent.length > 0) {
      runtime.log.warn({ absent }, 'Some interfaces for mDNS are down, misnamed or without an IPv4 address')
    }
    this.#tick()
    every(runtime, second, () => this.#tick())
  }

  async stop(): Promise<void> {
    this.#hasStopped = true
    await Promise.all(Array.from(this.#networks.values(), (network) => network.close()))
  }

  #tick(): void {
    if (this.#hasStopped) return
    const up = this.#interfacesUp().slice(0, networksLimit)
    for (const [cidr, network] of this.#networks) {
      if (up.some((each) => each.cidr === cidr)) continue
      this.#networks.delete(cidr)
      void network.close()
    }
    for (const { name, cidr } of up) if (!this.#networks.has(cidr)) this.#open(name, cidr)
    this.#sightings.tick()
    for (const network of this.#networks.values()) network.tick()
  }

  #open(name: string, cidr: string): void {
    const { runtime, found } = this.options
    const [address = '', prefixLength] = cidr.split('/')
    runtime.log.info({ interface: name, address }, 'Looking for members by mDNS')
    const sighted = (member: Member): void => {
      if (this.#sightings.isDue(member)) found(member)
    }
    this.#networks.set(cidr, new LocalNetwork(address, Number(prefixLength), this.options, sighted))
  }

  #interfacesUp(): { name: string; cidr: string }[] {
    const { interfaces } = this.options
    return Object.entries(this.#allInterfaces()).flatMap(([name, entries = []]) =>
      entries.flatMap(({ family, internal, cidr }) => {
        const isWanted = interfaces.length > 0 ? interfaces.includes(name) : !internal
        return isWanted && family === 'IPv4' && cidr !== null ? [{ name, cidr }] : []
      }),
    )
  }

  /** The system can refuse, as when the process is out of file descriptors. The next tick asks again. */
  #allInterfaces(): ReturnType<typeof networkInterfaces> {
    try {
      return (this.options.networkInterfaces ?? networkInterfaces)()
    } catch (error) {
      this.options.runtime.log.debug({ cause: messageOf(error) }, 'Cannot list the network interfaces')
      return {}
    }
  }
}
