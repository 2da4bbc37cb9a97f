import type { Link } from '../../balancer/namespace/graph.js'
import { second } from '../../overlay/runtime.js'
import { entryOfLink } from '../../src/broker/namespace/links.js'
import type { Change } from '../../src/broker/policy/entries.js'
import type { Reach } from '../../src/broker/policy/herald.js'
import type { Random } from '../random.js'
import type { SimulatedMesh } from './mesh.js'
import type { SimulatedNode } from './node.js'
import { unlessABug } from './sealing.js'
import type { World } from './world.js'

const stepMs = 250
const firstLinks = 10
export const roles = ['role/0', 'role/1', 'role/2', 'role/3', 'role/4', 'role/5']
const published = ['pmu/0/voltage', 'pmu/1/voltage', 'event/0', 'event/1', 'event/2']

/** Notes the changes for the checkers, and hands them to the node. Nothing is checked, so they may close a cycle, as islands can. */
export function relink(world: World, node: SimulatedNode, links: readonly Link[], isLinked: boolean): Promise<Reach> {
  const { nowMs } = world.timeline
  const changes: Change[] = []
  for (const [parent, child] of links) {
    const standing = world.links.find(
      (link) => link.parent === parent && link.child === child && link.untilMs === Infinity,
    )
    if ((standing !== undefined) === isLinked) continue
    if (standing) standing.untilMs = nowMs
    else world.links.push({ parent, child, madeAt: node.id, fromMs: nowMs, untilMs: Infinity })
    changes.push(['link', entryOfLink([parent, child]), isLinked ? { sinceMs: node.broker.meshClock.nowMs } : null])
  }
  return node.broker.enact(world.registry.decree(nowMs, (authority) => authority.decree(changes)))
}

/** An administrator who hangs roles under the topics of a seeded run, and goes on changing the links at any node. */
export class Linker {
  #isRunning = true

  constructor(
    private readonly mesh: SimulatedMesh,
    private readonly random: Random,
  ) {
    this.#change(
      Array.from({ length: firstLinks }, () => this.#randomLink()),
      true,
    )
    this.#step()
  }

  stop(): void {
    this.#isRunning = false
  }

  #step(): void {
    if (!this.#isRunning) return
    const { mesh, random } = this
    const happens = (perSecond: number): boolean => random.next() < (perSecond * stepMs) / second
    const { links } = mesh.world
    if (happens(0.2)) this.#change([this.#randomLink()], true)
    if (happens(0.3) && links.length > 0) {
      const { parent, child, untilMs } = random.pick(links)
      this.#change([[parent, child]], untilMs < Infinity)
    }
    mesh.world.timeline.at(mesh.nowMs + stepMs, () => this.#step())
  }

  #randomLink(): Link {
    const child = this.random.pick(roles)
    return [this.random.pick([...published, ...roles.filter((role) => role !== child)]), child]
  }

  #change(links: readonly Link[], isLinked: boolean): void {
    const node = this.random.pick(this.mesh.nodes)
    if (node.isServing) relink(this.mesh.world, node, links, isLinked).catch(unlessABug)
  }
}
