import { entry } from '../../overlay/collections.js'
import { closest, idsOf, type NodeId } from '../../overlay/member.js'
import { homeOf, sameCoordinate } from '../../overlay/plane.js'
import { type Delegation, entryOf, isNewer, topicOf } from '../../src/broker/delegation/delegation.js'
import type { SimulatedNode } from './node.js'
import type { World } from './world.js'

/** Where each topic belongs at one moment, by brute force from the disks of the nodes that are up. */
export class Census {
  readonly #owners: readonly SimulatedNode[]
  readonly #delegations = new Map<string, Delegation>()
  readonly #closest = new Map<string, SimulatedNode[]>()

  constructor(
    private readonly world: World,
    nodes: readonly SimulatedNode[],
  ) {
    this.#owners = nodes.filter(({ hasCell }) => hasCell)
    for (const { disk } of nodes.filter(({ isUp }) => isUp)) {
      for (const { name, delegation } of disk.delegations.values()) {
        if (isNewer(delegation, this.#delegations.get(topicOf(name)))) this.#delegations.set(topicOf(name), delegation)
      }
    }
  }

  closestTo(topic: string): SimulatedNode[] {
    const at = this.#delegations.get(topic)?.at ?? homeOf(this.world.lattice, topic)
    return entry(this.#closest, topic, () => closest(this.#owners, at, 3))
  }

  replicasOf(topic: string): NodeId[] {
    return idsOf(this.closestTo(topic).slice(0, Math.min(this.world.level, 2)))
  }

  /** The replicas of the topic's home whose part of the delegate list is behind. */
  uninformedHomesOf(topic: string): NodeId[] {
    const delegation = this.#delegations.get(topic)
    const home = homeOf(this.world.lattice, topic)
    if (delegation === undefined || sameCoordinate(delegation.at, home)) return []
    const replicas = closest(this.#owners, home, this.world.level === 3 ? 2 : 1)
    return idsOf(replicas.filter(({ disk }) => isNewer(delegation, disk.delegations.get(entryOf(topic))?.delegation)))
  }
}
