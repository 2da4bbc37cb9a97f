import { setTimeout as sleep } from 'node:timers/promises'
import { type StrategyName, strategyNames } from '../../balancer/strategies.js'
import { InputError } from '../../overlay/errors.js'
import { hour, kibibyte, second } from '../../overlay/runtime.js'
import { type Administration, administrationOf } from '../../src/daemon/administration.js'
import type { Scene } from '../../src/daemon/dashboard/overview.js'
import type { Act } from '../../src/daemon/dashboard/page/overview.js'
import { survey } from '../../src/daemon/dashboard/survey.js'
import { type MeshOptions, type SimulatedMesh, simulatedMesh } from '../mesh/mesh.js'
import type { SimulatedNode } from '../mesh/node.js'
import { outcomeOf } from '../mesh/world.js'
import { Traffic } from './traffic.js'

const stepMs = 100
/** The disks are in memory, so they must stay small. */
const settings = { retentionMs: hour, topicBytes: 64 * kibibyte }

export interface PlaygroundOptions extends Pick<MeshOptions, 'nodes' | 'lattice' | 'seed' | 'level'> {
  readonly strategy: StrategyName
  /** Of the nodes, in their order. */
  readonly names?: readonly string[] | undefined
}

/** A simulated mesh that runs at the pace of the real clock, if it can, and that a person disturbs. */
export class Playground {
  #sides: (readonly SimulatedNode[])[] | undefined

  static async start({ strategy, names, ...options }: PlaygroundOptions): Promise<Playground> {
    const mesh = await simulatedMesh({
      ...options,
      nameOf: (index) => names?.[index] ?? `node-${index + 1}`,
      settings: { ...settings, strategy },
    })
    const playground = new Playground(mesh, new Traffic(mesh, mesh.random.fork()), strategy)
    await playground.observer.link(
      ['shed/all', 'shed/stage-1'],
      ['shed/all', 'shed/stage-2'],
      ...[1, 2, 3].map((feeder) => [`shed/stage-${Math.min(feeder, 2)}`, `feeder/${feeder}/command`] as const),
      ...[2, 3].map((feeder) => ['substation/north', `feeder/${feeder}/command`] as const),
    )
    playground.traffic.fill()
    await mesh.advance(second)
    return playground
  }

  private constructor(
    private readonly mesh: SimulatedMesh,
    private readonly traffic: Traffic,
    private strategy: StrategyName,
  ) {}

  /** The node that takes the page's requests. */
  get observer(): SimulatedNode {
    const node = this.mesh.nodes.find(({ isServing }) => isServing)
    if (node === undefined) throw new InputError('No node is running. Start one.')
    return node
  }

  administrationAt(node: SimulatedNode): Administration {
    return administrationOf(node.broker, (request) => outcomeOf(this.mesh.world, 'an answer', request()))
  }

  async run(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      this.traffic.step()
      await Promise.all([this.mesh.advance(stepMs), sleep(stepMs)])
    }
  }

  /** Unlike a daemon, it sees both sides of a cut. */
  async look(): Promise<Scene> {
    const { nodes, world } = this.mesh
    const heads = (this.#sides ?? [nodes]).flatMap((side) => side.find(({ isServing }) => isServing) ?? [])
    const surveys = await Promise.all(heads.map((head) => survey(this.administrationAt(head))))
    // Just after a cut is healed or made, both heads may reach the same nodes.
    const islands = surveys.filter(
      ({ status }, side) => side === 0 || !status.nodes.some(({ id }) => id === heads[0]?.id),
    )
    const [west = [], east = []] = this.#sides?.map((side) => side.map(({ at }) => at.x)) ?? []
    const cutX = this.#sides ? (Math.max(...west) + Math.min(...east)) / 2 : null
    const down = nodes
      .filter(({ isUp }) => !isUp)
      .map(({ id, member, at }) => ({ id, name: member.name, at: [at.x, at.y] as const }))
    const simulation = { strategy: this.strategy, strategies: strategyNames, cutX, down }
    return { self: this.observer.id, lattice: world.lattice, level: world.level, islands, simulation }
  }

  async perform(act: Act): Promise<void> {
    switch (act.act) {
      case 'cut':
        if (this.mesh.nodes.length < 2) throw new InputError('A cut needs two nodes. Simulate more.')
        this.#sides = this.mesh.partition().map(({ nodes }) => nodes)
        return
      case 'heal':
        this.#sides = undefined
        return this.mesh.reconnect()
      case 'strategy':
        return this.#choose(act.strategy)
      default: {
        const node = this.mesh.nodes.find(({ id }) => id === act.node)
        if (node === undefined) throw new InputError(`There is no node ${JSON.stringify(act.node)}.`)
        const isLast = !this.mesh.nodes.some((other) => other !== node && other.isServing)
        if (act.act === 'kill' && isLast) throw new InputError('This is the last running node, and the page needs one.')
        return node[act.act]()
      }
    }
  }

  #choose(name: string): void {
    const strategy = strategyNames.find((known) => known === name)
    if (strategy === undefined) throw new InputError(`The strategy must be one of ${strategyNames.join(', ')}.`)
    this.strategy = strategy
    for (const node of this.mesh.nodes) node.configure({ strategy })
  }
}
