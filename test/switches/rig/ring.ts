import { Namespace } from '../../faults/rig/namespace.js'
import { type Host, Network } from '../../faults/rig/network.js'
import { scratchFolder } from '../../support/processes.js'

export const switches = [1, 2, 3]
export const ipOf = ({ number }: Host) => `10.0.0.${number}`

/** The port by which switch `from` reaches switch `to`. */
const trunk = (from: number, to: number) => `s${from}-s${to}`
const trunks = switches.map((from) => [from, (from % switches.length) + 1] as const)

/**
 * Three Open vSwitch bridges in a ring, whose hosts share 10.0.0.0/24. A host's LAN is the number of its switch. RSTP
 * has switch 1 for its root, and so blocks the trunk between the other two.
 */
export class Ring extends Network {
  readonly #folder = scratchFolder()
  readonly #environment = ['RUN', 'DB', 'LOG', 'SYSCONF'].map((name) => `OVS_${name}DIR=${this.#folder}`)

  static override async create(): Promise<Ring> {
    const ring = new Ring(await Namespace.create())
    await ring.#build()
    return ring
  }

  override async plug(host: Host, lan: number): Promise<void> {
    await this.hub.ip(`link set ${host.port} up`)
    await host.namespace.ip(`address add ${ipOf(host)}/24 dev eth0`)
    // A switch in user space passes on frames whose checksums were left to the hardware.
    await host.namespace.run('ethtool', ['-K', 'eth0', 'tx', 'off'])
    await this.vsctl(`add-port s${lan} ${host.port} -- set port ${host.port} other_config:rstp-port-admin-edge=true`)
  }

  vsctl(...commands: string[]): Promise<string> {
    return this.#ovs('ovs-vsctl', '--retry', '--timeout=60', ...commands.join(' -- ').split(' '))
  }

  ofctl(command: string, number: number, ...args: string[]): Promise<string> {
    return this.#ovs('ovs-ofctl', '-O', 'OpenFlow13', command, `s${number}`, ...args)
  }

  /** The flow entries and groups that trees have on a switch. */
  async treesOn(number: number): Promise<{ flows: number; groups: number }> {
    const [flows, groups] = [await this.ofctl('dump-flows', number), await this.ofctl('dump-groups', number)]
    return { flows: flows.match(/actions=group:/g)?.length ?? 0, groups: groups.match(/type=all/g)?.length ?? 0 }
  }

  /** By the port's own counter. */
  async bytesSent(from: number, to: number): Promise<number> {
    return Number(/tx pkts=\d+, bytes=(\d+)/.exec(await this.ofctl('dump-ports', from, trunk(from, to)))[1])
  }

  setTrunk(from: number, to: number, state: 'up' | 'down'): Promise<void> {
    return this.hub.ip(`link set ${trunk(from, to)} ${state}`)
  }

  async #build(): Promise<void> {
    const start = (...args: string[]) => this.hub.start('env', [...this.#environment, ...args, '-vconsole:warn'])
    await this.#ovs('ovsdb-tool', 'create', `${this.#folder}/conf.db`, '/usr/share/openvswitch/vswitch.ovsschema')
    start('ovsdb-server', `${this.#folder}/conf.db`, `--remote=punix:${this.#folder}/db.sock`)
    await this.vsctl('--no-wait init')
    start('ovs-vswitchd', '--disable-system')
    const ends = trunks.flatMap(([a, b]) => [[a, b] as const, [b, a] as const])
    await this.hub.ip(
      ...trunks.map(([a, b]) => `link add ${trunk(a, b)} type veth peer name ${trunk(b, a)}`),
      ...ends.map(([a, b]) => `link set ${trunk(a, b)} up`),
    )
    await this.vsctl(
      ...switches.flatMap((n) => [
        `add-br s${n}`,
        `--id=@c${n} create controller target="tcp:127.0.0.1:6653" connection_mode=out-of-band max_backoff=1000`,
        `set bridge s${n} datapath_type=netdev protocols=OpenFlow13 fail_mode=secure rstp_enable=true controller=@c${n}`,
        `set bridge s${n} other_config:datapath-id=${String(n).padStart(16, '0')} other_config:rstp-priority=${4096 * n}`,
      ]),
      ...ends.flatMap(([a, b]) => [
        `add-port s${a} ${trunk(a, b)}`,
        `set port ${trunk(a, b)} other_config:rstp-admin-p2p-mac=1 other_config:rstp-port-auto-edge=false`,
      ]),
    )
  }

  async #ovs(...args: string[]): Promise<string> {
    const { code, stdout, stderr } = await this.hub.start('env', [...this.#environment, ...args], '').ended
    if (code !== 0) throw new Error(`${args.join(' ')} exited with ${code}:\n${stderr}`)
    return stdout
  }
}
