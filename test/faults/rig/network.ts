import { Namespace } from './namespace.js'

/** A machine with one cable, whose other end is the switch's `port`. */
export interface Host {
  readonly namespace: Namespace
  readonly port: string
  readonly number: number
}

/** Hosts and the switch between them, each in a namespace of its own. LAN number N is a bridge for 10.0.N.0/24. */
export class Network {
  readonly #lans = new Set<number>()
  #hosts = 0

  static async create(): Promise<Network> {
    return new Network(await Namespace.create())
  }

  protected constructor(readonly hub: Namespace) {}

  async addHost(lan: number): Promise<Host> {
    const number = ++this.#hosts
    const host = { namespace: await Namespace.create(), port: `port${number}`, number }
    await this.hub.ip(`link add ${host.port} type veth peer name eth0 netns ${host.namespace.pid}`)
    // Otherwise many segments cross as one packet, and are lost or spared together.
    await host.namespace.ip('link set eth0 gso_max_segs 1 up')
    await this.plug(host, lan)
    return host
  }

  /** The host gets an address of that LAN and loses its last, as under DHCP. No LAN has a route to another. */
  async plug({ namespace, port, number }: Host, lan: number): Promise<void> {
    const bridge = this.#lans.has(lan) ? [] : [`link add lan${lan} up type bridge mcast_snooping 0`]
    this.#lans.add(lan)
    await this.hub.ip(...bridge, `link set ${port} master lan${lan} up`)
    await namespace.ip('address flush dev eth0 scope global', `address add 10.0.${lan}.${number}/24 dev eth0`)
  }

  /** Frames between the sides vanish without a word. A host on no side is cut off. */
  split(sides: readonly (readonly Host[])[]): Promise<void> {
    const ports = sides.map((side) => `{ ${side.map(({ port }) => port).join(', ')} }`)
    return this.#filter([...ports.map((set) => `iifname ${set} oifname ${set} accept`), 'drop'])
  }

  /** Of all frames, in each direction. */
  lose(percent: number): Promise<void> {
    return this.#filter(['counter', `numgen random mod 100 < ${percent} counter drop`])
  }

  /** Since `lose` was called. */
  async losses(): Promise<{ frames: number; dropped: number }> {
    const { stdout } = await this.hub.start('nft', ['list', 'ruleset'], '').ended
    const [frames, dropped] = Array.from(stdout.matchAll(/packets (\d+)/g), ([, count]) => Number(count))
    return { frames, dropped }
  }

  heal(): Promise<void> {
    return this.#filter([])
  }

  #filter(rules: readonly string[]): Promise<void> {
    const chain = ['type filter hook forward priority 0', ...rules].join('\n')
    return this.hub.run('nft', ['-f', '-'], `flush ruleset\ntable bridge faults {\nchain frames {\n${chain}\n}\n}\n`)
  }
}
