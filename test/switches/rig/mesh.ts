import type { MulticastMethod } from '../../../src/broker/multicast/messages.js'
import type { Daemon } from '../../faults/rig/daemon.js'
import { History } from '../../faults/rig/history.js'
import { RealMesh } from '../../faults/rig/mesh.js'
import type { Host } from '../../faults/rig/network.js'
import { ControllerProcess, httpPort } from './controller.js'
import { ipOf, Ring } from './ring.js'

export const payloadBytes = 1000
const management = { controller: '192.168.0.1', gate: '192.168.0.2' }

/**
 * Two daemons on each switch of a ring. The first is the gate, and has a cable of its own to the controller.
 */
export class SwitchedMesh extends RealMesh {
  #topics = 0

  static async create(method: MulticastMethod, budget = 16): Promise<SwitchedMesh> {
    const ring = await Ring.create()
    const mesh = new SwitchedMesh(ring, new ControllerProcess(ring, budget))
    const config = (host: Host) =>
      `[balancing]\nstrategy = "none"\n[mesh]\nhost = "${ipOf(host)}"\n[multicast]\nhost = "${ipOf(host)}"\n`
    const url = `http://${management.controller}:${httpPort}`
    const asGate = `controller = "${url}"\ntoken_file = "${mesh.controller.tokenFile}"\nmethod = "${method}"\n`
    // Its first start makes the token, and lets other traffic pass the switches.
    await mesh.controller.start()
    const { namespace } = (await mesh.add({ lan: 1, config: (host) => config(host) + asGate })).host
    await ring.hub.ip(
      `link add gate up type veth peer name eth1 netns ${namespace.pid}`,
      `address add ${management.controller}/24 dev gate`,
    )
    await namespace.ip(`address add ${management.gate}/24 dev eth1`, 'link set eth1 up')
    await mesh.add({ lan: 1, config })
    for (const lan of [2, 3]) await Promise.all([mesh.add({ lan, config }), mesh.add({ lan, config })])
    await mesh.untilWhole()
    return mesh
  }

  private constructor(
    readonly ring: Ring,
    readonly controller: ControllerProcess,
  ) {
    super(ring, new History(payloadBytes))
  }

  get gate(): Daemon {
    return this.daemons[0]
  }

  /** The two on switch 2, and then the two on switch 3. */
  get remote(): Daemon[] {
    return this.daemons.slice(2)
  }

  /** A new topic that is stored on switch 1, so that only its delivery crosses a trunk. */
  topicAt(primary: Daemon, secondary: Daemon): Promise<string> {
    return this.until(async () => {
      const topic = `pmu/${this.#topics++}`
      const found = await primary.admin.locate(topic)
      return found.primary === primary.id && found.secondary === secondary.id && topic
    })
  }

  /** The gateways that the topic's primary serves by datagrams. */
  async multicastTo(topic: string): Promise<number> {
    const { delivery } = await this.gate.admin.locate(topic)
    return delivery?.tree.filter(({ multicast }) => multicast).length ?? 0
  }
}
