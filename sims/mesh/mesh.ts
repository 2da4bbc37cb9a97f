import { entry } from '../../overlay/collections.js'
import { InputError } from '../../overlay/errors.js'
import { closest, type NodeId } from '../../overlay/member.js'
import type { Packet } from '../../overlay/packets.js'
import {
  type Coordinate,
  freeCoordinate,
  homeOf,
  keyOf,
  type Lattice,
  latticeSide,
  sameCoordinate,
} from '../../overlay/plane.js'
import { day, second } from '../../overlay/runtime.js'
import { isDelaunayGraph } from '../../overlay/triangulation.js'
import { type Delegation, entryOf, isNewer, newest } from '../../src/broker/delegation/delegation.js'
import type { BrokerMessage } from '../../src/broker/messages.js'
import { type BrokerSettings, defaultSettings, type Level } from '../../src/broker/settings.js'
import { checkPromises } from '../checkers/check.js'
import type { Calm, RunRecord, Violation } from '../checkers/record.js'
import { Random } from '../random.js'
import { Network } from '../world/network.js'
import { SimulationTimeout, Timeline } from '../world/timeline.js'
import { SimulatedNode } from './node.js'
import { patienceMs, type World } from './world.js'

/** Where the virtual wall clocks start: 2030-01-01. */
const epochMs = Date.UTC(2030, 0)

export interface MeshOptions {
  /** How many to place at random, or where to place them. Nodes that share a coordinate get distinct ones beside it. */
  readonly nodes: number | readonly Coordinate[]
  readonly seed?: number
  readonly level?: Level
  readonly settings?: Partial<BrokerSettings>
  /** Settings of single nodes, such as their capacity, by the order in which they join. */
  readonly settingsOf?: (index: number) => Partial<BrokerSettings>
  /** The default is a square. */
  readonly lattice?: Lattice
  /** Gets a line for each fault and each entry in a node's log. */
  readonly trace?: (line: string) => void
}

/** One side of a partition. */
export interface Island {
  readonly nodes: readonly SimulatedNode[]
  /** At the island's first node. */
  publish(topic: string, payload: string | Uint8Array): Promise<void>
}

interface OpenCalm {
  readonly fromMs: number
  islands?: Calm['islands']
}

/** Starts a mesh, and resolves once its overlay has converged. The mesh doubles with each wave of joins. */
export async function simulatedMesh(options: MeshOptions): Promise<SimulatedMesh> {
  const mesh = new SimulatedMesh(options)
  await mesh.populate(options.nodes)
  return mesh
}

/** A whole mesh in this process. Time passes only while one of its promises is pending. */
export class SimulatedMesh {
  readonly nodes: SimulatedNode[] = []
  /** @internal */
  readonly world: World
  /** @internal */
  readonly random: Random
  /** @internal How far each node's wall clock is off. */
  wallOffsetMs: (node: NodeId) => number = () => 0
  /** @internal Sees every packet as it is sent, and gives what arrives. */
  tap: (packet: Packet<BrokerMessage>, from: NodeId, to: NodeId) => Packet<BrokerMessage> = (packet) => packet

  readonly #settingsOf: (index: number) => Partial<BrokerSettings>
  readonly #taken = new Set<number>()
  readonly #calms: Calm[] = []
  #calm: OpenCalm = { fromMs: -1 }
  #sides = new Map<NodeId, number>()

  /** @internal */
  constructor({ seed = 1, level = 3, settings, settingsOf = () => ({}), lattice, trace }: MeshOptions) {
    this.#settingsOf = settingsOf
    const timeline = new Timeline()
    this.random = new Random(seed)
    this.world = {
      timeline,
      network: new Network(timeline, this.random.fork()),
      lattice: lattice ?? { width: latticeSide, height: latticeSide },
      level,
      settings: { ...defaultSettings, ...settings },
      publications: [],
      subscribers: [],
      connections: 0,
      wallMs: (node) => epochMs + timeline.nowMs + this.wallOffsetMs(node),
      trace: (node, text, fields) =>
        trace?.(
          `${(timeline.nowMs / second).toFixed(3)} ${node} ${text} ${fields ? JSON.stringify(fields) : ''}`.trim(),
        ),
      disturbed: () => this.#disturbed(),
    }
    this.world.network.tap = (packet, from, to) => this.tap(packet, from, to)
  }

  /** Virtual time since the mesh was made. */
  get nowMs(): number {
    return this.world.timeline.nowMs
  }

  /** What a node's wall clock shows, unless it has been made wrong. */
  get wallMs(): number {
    return epochMs + this.nowMs
  }

  /** Whether the nodes that are up, on each island, form exactly their Delaunay graph. */
  get isConverged(): boolean {
    const islands = this.#islands()
    return (
      islands.flat().every((node) => node.isServing && node.broker.overlay.isSettled) &&
      islands.every((nodes) =>
        isDelaunayGraph(
          nodes.filter(({ isDrained }) => !isDrained).map(({ id, at, neighbours }) => ({ id, at, neighbours })),
        ),
      )
    )
  }

  /** @internal */
  async populate(nodes: MeshOptions['nodes']): Promise<void> {
    const count = typeof nodes === 'number' ? nodes : nodes.length
    if (!Number.isInteger(count) || count < 1) throw new InputError(`A mesh needs at least one node, not ${count}.`)
    while (this.nodes.length < count) {
      const founders = [...this.nodes]
      do {
        const at = typeof nodes === 'number' ? undefined : nodes[this.nodes.length]
        this.join(at, founders.length > 0 ? this.random.pick(founders) : undefined)
      } while (this.nodes.length < Math.min(count, 2 * founders.length))
      await this.settle()
      // The long links form within this time, and make the next wave's joins short.
      await this.advance(second)
    }
  }

  /** Starts a new node, at random if no coordinate is given, with an invitation that names `through`. */
  join(
    at?: Coordinate,
    through = this.nodes.find(({ isUp }) => isUp),
    settings = this.#settingsOf(this.nodes.length),
  ): SimulatedNode {
    const { width, height } = this.world.lattice
    const wanted = at ?? { x: this.random.below(width), y: this.random.below(height) }
    const isWithin = (value: number, size: number): boolean => Number.isInteger(value) && value >= 0 && value < size
    if (!isWithin(wanted.x, width) || !isWithin(wanted.y, height)) {
      throw new InputError(`(${wanted.x}, ${wanted.y}) is not a point of the ${width} by ${height} lattice.`)
    }
    const id = `n${this.nodes.length}`
    const member = { id, name: id, at: freeCoordinate(this.world.lattice, wanted, this.#taken), addresses: [] }
    const node = new SimulatedNode(this.world, member, through ? [through.member] : [], this.random.fork(), settings)
    this.#taken.add(keyOf(member.at))
    if (through !== undefined) this.#sides.set(id, this.#sides.get(through.id) ?? 0)
    // Some nodes have been in service for years, which no run is long enough to reach.
    if (this.random.next() < 0.5) node.disk.ledger = { boots: 1, uptimeMs: 1000 * day, stamp: 0 }
    this.nodes.push(node)
    node.start()
    return node
  }

  /** The three nodes closest to the topic among those that own a cell, by brute force. The primary comes first. */
  closestTo(topic: string): SimulatedNode[] {
    return closest(this.#owners(), this.#delegationOf(topic)?.at ?? homeOf(this.world.lattice, topic), 3)
  }

  /** Cuts `side` off from the rest: by default, the western half of the nodes. It replaces any earlier partition. */
  partition(side?: readonly SimulatedNode[]): [Island, Island] {
    const west = new Set(side ?? this.nodes.toSorted((a, b) => a.at.x - b.at.x).slice(0, this.nodes.length >> 1))
    this.#divide(new Map(this.nodes.map((node) => [node.id, west.has(node) ? 1 : 0])))
    this.world.trace('mesh', `is cut between ${[...west].map(({ id }) => id).join()} and the rest`)
    return [islandOf([...west]), islandOf(this.nodes.filter((node) => !west.has(node)))]
  }

  /** Ends the partition, and resolves once the mesh has merged and come to rest. */
  async heal(): Promise<void> {
    this.reconnect()
    await this.rest()
  }

  /** Ends the partition, without waiting. */
  reconnect(): void {
    this.#divide(new Map())
    this.world.trace('mesh', 'is whole again')
  }

  /** The payloads of all that the first serving node can reach. */
  history(filter: string): Promise<string[]> {
    return islandHead(this.nodes).history(filter)
  }

  advance(durationMs: number): Promise<void> {
    const endMs = this.nowMs + durationMs
    return this.world.timeline.until('time to pass', () => this.nowMs >= endMs, Infinity)
  }

  /** Rejects with a `SimulationTimeout` if the condition does not come true within `limitMs` of virtual time. */
  until(condition: () => boolean, limitMs = patienceMs): Promise<void> {
    return this.world.timeline.until(String(condition), condition, limitMs)
  }

  /** Resolves once the overlay has converged. */
  settle(): Promise<void> {
    return this.world.timeline.until('the overlay to converge', () => this.isConverged, patienceMs, 250)
  }

  /** Resolves once the overlay has converged, and all that was published is acknowledged and delivered as promised. */
  async rest(): Promise<void> {
    const violations = await this.violationsAtRest()
    if (violations.length === 0) return
    const lines = violations.slice(0, 5).map(({ promise, text }) => `\n  promise ${promise}: ${text}`)
    throw new SimulationTimeout(`The mesh came to rest with ${violations.length} broken promises:${lines.join('')}`)
  }

  /** The promises that are broken at this moment. Some are only kept in the end: see {@link rest}. */
  check(): Violation[] {
    return checkPromises(this.record())
  }

  /** @internal Gives the mesh time to keep its promises, and returns those that it still has not. */
  async violationsAtRest(): Promise<Violation[]> {
    await this.settle()
    const isAcknowledged = (): boolean => this.nodes.every((node) => node.unacknowledged === 0)
    await this.world.timeline.until('all acknowledgements', isAcknowledged, patienceMs, 50)
    const deadlineMs = this.nowMs + patienceMs
    for (let stepMs = 100; ; stepMs = Math.min(2 * stepMs, 5 * second)) {
      const violations = this.check()
      if (violations.length === 0 || this.nowMs >= deadlineMs) return violations
      await this.advance(stepMs)
    }
  }

  /** @internal */
  record(): RunRecord {
    const { level, settings, publications, subscribers } = this.world
    const replicas = new Map<string, NodeId[]>()
    const findReplicas = (topic: string): NodeId[] =>
      this.closestTo(topic)
        .slice(0, level === 1 ? 1 : 2)
        .map(({ id }) => id)
    return {
      level,
      settings,
      publications,
      subscribers,
      calms: [...this.#calms, { fromMs: this.#calm.fromMs, untilMs: this.nowMs, islands: this.#calm.islands ?? [] }],
      nodes: this.nodes.filter(({ isUp }) => isUp).map((node) => node.record()),
      replicasOf: (topic) => entry(replicas, topic, () => findReplicas(topic)),
      uninformedHomesOf: (topic) => this.#uninformedHomes(topic),
    }
  }

  #owners(): SimulatedNode[] {
    return this.nodes.filter(({ isUp, isDrained }) => isUp && !isDrained)
  }

  /** The newest on the disk of any node that is up. */
  #delegationOf(topic: string): Delegation | undefined {
    let delegation: Delegation | undefined
    for (const { isUp, disk } of this.nodes) {
      for (const name of isUp ? [topic, entryOf(topic)] : [])
        delegation = newest(delegation, disk.delegations.get(name)?.delegation)
    }
    return delegation
  }

  /** The replicas of the topic's home whose part of the delegate list is behind. */
  #uninformedHomes(topic: string): NodeId[] {
    const delegation = this.#delegationOf(topic)
    const home = homeOf(this.world.lattice, topic)
    if (delegation === undefined || sameCoordinate(delegation.at, home)) return []
    return closest(this.#owners(), home, this.world.level === 3 ? 2 : 1)
      .filter(({ disk }) => isNewer(delegation, disk.delegations.get(entryOf(topic))?.delegation))
      .map(({ id }) => id)
  }

  #divide(sides: Map<NodeId, number>): void {
    this.#sides = sides
    this.world.network.cut(sides.size === 0 ? () => false : (from, to) => sides.get(from) !== sides.get(to))
    this.#disturbed()
  }

  #islands(): SimulatedNode[][] {
    const islands = new Map<number, SimulatedNode[]>()
    for (const node of this.nodes) {
      if (node.isUp && !node.isPaused) entry(islands, this.#sides.get(node.id) ?? 0, () => []).push(node)
    }
    return [...islands.values()]
  }

  /** The islands are noted a moment later, so that a wave of a thousand joins costs one look and not a thousand. */
  #disturbed(): void {
    const { fromMs, islands } = this.#calm
    if (islands === undefined && fromMs === this.nowMs) return
    if (islands !== undefined) this.#calms.push({ fromMs, untilMs: this.nowMs, islands })
    const calm: OpenCalm = (this.#calm = { fromMs: this.nowMs })
    this.world.timeline.at(this.nowMs + 1, () => {
      const isImpaired = this.world.network.congestion > 0 || this.nodes.some(({ disk }) => disk.isFull)
      calm.islands = isImpaired ? [] : this.#islands().map((nodes) => nodes.map(({ id }) => id))
    })
  }
}

function islandOf(nodes: readonly SimulatedNode[]): Island {
  return { nodes, publish: (topic, payload) => islandHead(nodes).publish(topic, payload) }
}

function islandHead(nodes: readonly SimulatedNode[]): SimulatedNode {
  const node = nodes.find(({ isServing }) => isServing)
  if (node === undefined) throw new InputError('No node there is running. Start one, and settle.')
  return node
}
