import { expect } from 'vitest'
import { minute } from '../../../overlay/runtime.js'
import { owedTo } from '../../../sims/checkers/record.js'
import type { NodeStatus } from '../../../src/broker/inspection.js'
import { invite } from '../../../src/daemon/authority.js'
import { until } from '../../support/processes.js'
import { Publisher, Subscriber } from './clients.js'
import { Daemon } from './daemon.js'
import { sized } from './form.js'
import { History } from './history.js'
import { type Host, Network } from './network.js'

const area = '47,5.5,55.5,15.5'
const sites = {
  berlin: [52.52, 13.4],
  hamburg: [53.55, 9.99],
  munich: [48.14, 11.58],
  cologne: [50.94, 6.96],
  frankfurt: [50.11, 8.68],
  stuttgart: [48.78, 9.18],
  leipzig: [51.34, 12.37],
  bremen: [53.08, 8.8],
}
/** It only ends a wait that would never end. */
const patienceMs = sized({ short: minute, full: 10 * minute })
const violationsShown = 10

export interface DaemonOptions {
  /** The text of its TOML file. */
  readonly config?: string | ((host: Host) => string)
  readonly lan?: number
  readonly leaf?: boolean
  /** Gives it a tmpfs of this size for a disk. */
  readonly diskBytes?: number
}

/** Real daemons on a network of their own, with clients whose history is kept. */
export class RealMesh {
  readonly daemons: Daemon[] = []
  readonly #publishers: Publisher[] = []
  readonly #subscribers: Subscriber[] = []
  readonly #vacantSites = Object.entries(sites)

  /** Resolves once the daemons form one overlay. */
  static async start(count: number, options: DaemonOptions = {}): Promise<RealMesh> {
    const mesh = new RealMesh(await Network.create())
    await mesh.add(options)
    // In pairs, since many that start at once starve each other.
    for (let left = count - 1; left > 0; left -= 2)
      await Promise.all([mesh.add(options), left > 1 && mesh.add(options)])
    await mesh.untilWhole()
    return mesh
  }

  constructor(
    readonly network: Network,
    readonly history = new History(),
  ) {}

  async add({ config = '', lan = 0, leaf = false, diskBytes }: DaemonOptions = {}): Promise<Daemon> {
    const [name, [latitude, longitude]] = this.#vacantSites.shift()
    const host = await this.network.addHost(lan)
    const daemon = new Daemon(name, host, typeof config === 'string' ? config : config(host))
    const { namespace } = host
    if (diskBytes) await namespace.run('mount', ['-t', 'tmpfs', '-o', `size=${diskBytes}`, 'tmpfs', daemon.disk])
    const [founder] = this.daemons
    if (founder) {
      const data = founder.host.namespace.outside(founder.data)
      await daemon.start('--join', await invite({ data, name, leaf, at: { latitude, longitude } }))
    } else {
      await daemon.sedax('init', '--name', name, '--at', `${latitude},${longitude}`, '--area', area)
      await daemon.start()
    }
    this.daemons.push(daemon)
    return daemon
  }

  async publisher(daemon: Daemon, ...topics: string[]): Promise<Publisher> {
    const publisher = await Publisher.connect(this.history, daemon, topics)
    this.#publishers.push(publisher)
    return publisher
  }

  async subscriber(daemon: Daemon, filter: string): Promise<Subscriber> {
    const subscriber = await Subscriber.connect(this.history, daemon, filter, false)
    this.#subscribers.push(subscriber)
    return subscriber
  }

  /** Reads all that the mesh has stored. The checkers then hold that against all that was acknowledged. */
  async readBack(daemon: Daemon, filter: string): Promise<void> {
    const { record } = await Subscriber.connect(this.history, daemon, filter, true)
    await this.until(() => record.completeUpToMs)
  }

  /** Gives up at once if a daemon ends by itself. */
  until<Result>(check: () => Result | Promise<Result>) {
    const watched = () => {
      const crashed = this.daemons.find(({ hasCrashed }) => hasCrashed)
      if (crashed) throw new Error(`${crashed.name} has crashed.`)
      return check()
    }
    return until(Object.assign(watched, { toString: () => check.toString() }), patienceMs)
  }

  /** Waits until the running daemons form one overlay, and every topic has both its copies. */
  async untilWhole(): Promise<void> {
    const running = this.daemons.filter(({ isUp }) => isUp)
    await this.until(async () => {
      const { converged, nodes } = await running[0].admin.status()
      return converged && nodes.length === running.length && nodes.every(({ shortfall }) => shortfall === 0)
    })
  }

  /** As the daemon itself reports it. */
  statusOf({ admin, id }: Daemon): Promise<NodeStatus> {
    return this.until(async () => (await admin.status()).nodes.find((node) => node.id === id))
  }

  /** Stops the publishers, waits until every subscriber has what it is owed, and has the history judged. */
  async finish(): Promise<void> {
    for (const publisher of this.#publishers) publisher.stop()
    try {
      await this.until(() => this.#publishers.every(({ isDone }) => isDone))
      for (const subscriber of this.#subscribers) {
        const { record } = subscriber
        const owed = owedTo(record, this.history)
        await this.until(() => record.closedMs ?? owed.findLast((each) => !subscriber.has(each)) === undefined)
      }
    } finally {
      // After a wait in vain, the checkers say best what is missing.
      const violations = this.history.violations().map(({ text }) => text)
      expect(violations.slice(0, violationsShown), `${violations.length} violations`).toEqual([])
    }
  }
}
