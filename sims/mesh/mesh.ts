import { InputError } from '../../overlay/errors.js'
import { idsOf, type NodeId } from '../../overlay/member.js'
import type { Packet } from '../../overlay/packets.js'
import { type Coordinate, freeCoordinate, keyOf, type Lattice, latticeSide } from '../../overlay/plane.js'
import { day, second } from '../../overlay/runtime.js'
import { isDelaunayGraph } from '../../overlay/triangulation.js'
import type { BrokerMessage } from '../../src/broker/messages.js'
import { defaultMulticastSettings, type MulticastSettings } from '../../src/broker/multicast/settings.js'
import { type BrokerSettings, defaultSettings, type Level } from '../../src/broker/settings.js'
import { checkPromises } from '../checkers/check.js'
import type { Calm, Period, RunRecord, Violation } from '../checkers/record.js'
import { type DeviceOptions, SimulatedDevice } from '../mqtt/device.js'
import { Random } from '../random.js'
import { Fabric } from '../world/fabric.js'
import { Network } from '../world/network.js'
import type { LinkOptions } from '../world/pipe.js'
import { SimulationTimeout, Timeline } from '../world/timeline.js'
import { workOf } from '../world/work.js'
import { Census } from './census.js'
import { Cuts } from './cuts.js'
import { SimulatedNode } from './node.js'
import { Registry } from './registry.js'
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
  /** By default, a node's name is its id. */
  readonly nameOf?: (index: number) => string
  /** Plugs the nodes into switches, each with room for `budget` trees, and makes the first node their gate. */
  readonly multicast?: Partial<MulticastSettings> & { readonly budget?: number }
  /** Gives each link a rate and a buffer. */
  readonly links?: LinkOptions | undefined
  /** The share of a core that each node has, such as 0.33. Work then takes virtual time, so that input queues and timers run late. */
  readonly cpu?: number | undefined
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

export interface JoinOptions {
  /** By default, at random. */
  readonly at?: Coordinate
  /** The node that its invitation names. By default, the first that is up and is no leaf. */
  readonly through?: SimulatedNode
  readonly settings?: Partial<BrokerSettings>
  readonly leaf?: boolean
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
  /** @internal In a seeded run with seals, the only nodes that have clients. */
  grantees: readonly SimulatedNode[] | undefined

  readonly #settingsOf: (index: number) => Partial<BrokerSettings>
  readonly #nameOf: MeshOptions['nameOf']
  readonly #taken = new Set<number>()
  readonly #calms: Calm[] = []
  #calm: OpenCalm = { fromMs: -1 }
  readonly #cuts = new Cuts()

  /** @internal */
  constructor(options: MeshOptions) {
    const { seed = 1, level = 3, settings, settingsOf = () => ({}), links, cpu, trace } = options
    const { lattice = { width: latticeSide, height: latticeSide } } = options
    for (const [name, value] of Object.entries({ cpu, ...links })) {
      if (value !== undefined && !(value > 0)) throw new InputError(`${name} must be above 0, not ${value}.`)
    }
    this.#settingsOf = settingsOf
    this.#nameOf = options.nameOf
    const timeline = new Timeline()
    this.random = new Random(seed)
    // A busy node reads slowly, which its peers must see in their buffers.
    const network = new Network(timeline, this.random.fork(), links ?? (cpu === undefined ? undefined : {}))
    this.world = {
      timeline,
      network,
      multicast: options.multicast && {
        fabric: new Fabric(network, this.random.fork(), options.multicast.budget ?? 100),
        settings: { ...defaultMulticastSettings, ...options.multicast },
      },
      registry: new Registry(seed, lattice, level),
      lattice,
      level,
      settings: { ...defaultSettings, ...settings },
      cpu,
      publications: [],
      subscribers: [],
      links: [],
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

  /** @internal The nodes that the clients of a seeded run use. */
  get gateways(): readonly SimulatedNode[] {
    return this.grantees ?? this.nodes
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
          nodes.filter(({ hasCell }) => hasCell).map(({ id, at, neighbours }) => ({ id, at, neighbours })),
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
        this.join({ at, through: founders.length > 0 ? this.random.pick(founders) : undefined })
      } while (this.nodes.length < Math.min(count, 2 * founders.length))
      await this.settle()
      // The long links form within this time, and make the next wave's joins short.
      await this.advance(second)
    }
  }

  /** Starts a new node, without waiting for it. */
  join(options: JoinOptions = {}): SimulatedNode {
    const { at, leaf, settings = this.#settingsOf(this.nodes.length) } = options
    const { through = this.nodes.find(({ isUp, isLeaf }) => isUp && !isLeaf) } = options
    const { width, height } = this.world.lattice
    const wanted = at ?? { x: this.random.below(width), y: this.random.below(height) }
    const isWithin = (value: number, size: number): boolean => Number.isInteger(value) && value >= 0 && value < size
    if (!isWithin(wanted.x, width) || !isWithin(wanted.y, height)) {
      throw new InputError(`(${wanted.x}, ${wanted.y}) is not a point of the ${width} by ${height} lattice.`)
    }
    const id = `n${this.nodes.length}`
    const member = this.world.registry.admit({
      id,
      name: this.#nameOf?.(this.nodes.length) ?? id,
      at: freeCoordinate(this.world.lattice, wanted, this.#taken),
      leaf,
    })
    const node = new SimulatedNode(this.world, member, through ? [through.member] : [], this.random.fork(), {
      ...settings,
    })
    this.#taken.add(keyOf(member.at))
    const side = through && this.#cuts.sides.get(through.id)
    if (side !== undefined) this.#cuts.sides.set(id, side)
    // Some nodes have been in service for years, which no run is long enough to reach.
    if (this.random.next() < 0.5) node.disk.ledger = { boots: 1, uptimeMs: 1000 * day, stamp: 0 }
    this.nodes.push(node)
    node.start()
    return node
  }

  /** An MQTT client, which is yet to connect. */
  device(options: DeviceOptions): SimulatedDevice {
    return new SimulatedDevice(this.world, options)
  }

  /** The three nodes closest to the topic among those that own a cell, by brute force. The primary comes first. */
  closestTo(topic: string): SimulatedNode[] {
    return new Census(this.world, this.nodes).closestTo(topic)
  }

  /** Cuts `side` off from the rest: by default, the western half of the nodes. It replaces any earlier partition. */
  partition(side?: readonly SimulatedNode[]): [Island, Island] {
    const west = new Set(side ?? this.nodes.toSorted((a, b) => a.at.x - b.at.x).slice(0, this.nodes.length >> 1))
    this.split([[...west]])
    return [islandOf([...west]), islandOf(this.nodes.filter((node) => !west.has(node)))]
  }

  /** Cuts each of `sides` off from the others, and from the rest. It replaces any earlier partition. */
  split(sides: readonly (readonly SimulatedNode[])[], { oneWay = false }: { readonly oneWay?: boolean } = {}): void {
    this.#cuts.sides = new Map(sides.flatMap((side, index) => side.map(({ id }) => [id, index + 1])))
    this.#cuts.isOneWay = oneWay
    const names = sides.map((side) => side.map(({ id }) => id).join()).join(' and ')
    this.#cutsChanged(
      sides.length === 0 ? 'is whole again' : `is cut ${oneWay ? 'one way ' : ''}between ${names} and the rest`,
    )
  }

  /** Keeps two nodes from connecting, while each still reaches the rest. Returns how to end that. */
  sever(a: SimulatedNode, b: SimulatedNode): () => void {
    const pair = [a.id, b.id] as const
    this.#cuts.pairs.push(pair)
    this.#cutsChanged(`is cut between ${a.id} and ${b.id} alone`)
    return () => {
      this.#cuts.pairs = this.#cuts.pairs.filter((other) => other !== pair)
      this.#cutsChanged(`lets ${a.id} and ${b.id} connect again`)
    }
  }

  /** Ends the partition, and resolves once the mesh has merged and come to rest. */
  async heal(): Promise<void> {
    this.reconnect()
    await this.rest()
  }

  /** Ends the partition, without waiting. */
  reconnect(): void {
    this.split([])
  }

  /** The payloads of all that the first serving node can reach. */
  history(filter: string): Promise<string[]> {
    return islandHead(this.nodes).history(filter)
  }

  advance(durationMs: number): Promise<void> {
    const endMs = this.nowMs + durationMs
    return this.world.timeline.until('time to pass', () => this.nowMs >= endMs, Infinity)
  }

  /** Lets time pass, and gives the work that each running node has done meanwhile. */
  async measure(durationMs: number): Promise<Period> {
    const { network } = this.world
    const fromMs = this.nowMs
    const before = new Map(this.nodes.map((node) => [node, node.work]))
    network.measurements++
    await this.advance(durationMs).finally(() => network.measurements--)
    const nodes = this.nodes
      .filter(({ isUp }) => isUp)
      .map((node) => {
        const { id, links, work } = node
        return { id, links, work: workOf((kind) => work[kind] - (before.get(node)?.[kind] ?? 0)) }
      })
    return { durationMs: this.nowMs - fromMs, nodes }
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

  /** @internal */
  whenAcknowledged(): Promise<void> {
    const isAcknowledged = (): boolean => this.nodes.every((node) => node.unacknowledged === 0)
    return this.world.timeline.until('all acknowledgements', isAcknowledged, patienceMs, 50)
  }

  /** @internal Gives the mesh time to keep its promises, and returns those that it still has not. */
  async violationsAtRest(): Promise<Violation[]> {
    await this.settle()
    await this.whenAcknowledged()
    const deadlineMs = this.nowMs + patienceMs
    for (let stepMs = 100; ; stepMs = Math.min(2 * stepMs, 5 * second)) {
      const violations = this.check()
      if (violations.length === 0 || this.nowMs >= deadlineMs) return violations
      await this.advance(stepMs)
    }
  }

  /** @internal */
  record(): RunRecord {
    const { level, settings, publications, subscribers, links } = this.world
    const census = new Census(this.world, this.nodes)
    return {
      level,
      settings,
      publications,
      subscribers,
      links,
      mqtt: this.world.mqtt?.(),
      meters: this.world.meters?.(),
      calms: [...this.#calms, { fromMs: this.#calm.fromMs, untilMs: this.nowMs, islands: this.#calm.islands ?? [] }],
      nodes: this.nodes.filter(({ isUp }) => isUp).map((node) => node.record()),
      replicasOf: (topic) => census.replicasOf(topic),
      uninformedHomesOf: (topic) => census.uninformedHomesOf(topic),
    }
  }

  #cutsChanged(how: string): void {
    this.world.trace('mesh', how)
    this.world.network.cut(this.#cuts.isCut)
    this.#disturbed()
  }

  #islands(): SimulatedNode[][] {
    return this.#cuts.islands(this.nodes.filter(({ isUp, isPaused }) => isUp && !isPaused))
  }

  /** The islands are noted a moment later, so that a wave of a thousand joins costs one look and not a thousand. */
  #disturbed(): void {
    const { fromMs, islands } = this.#calm
    if (islands === undefined && fromMs === this.nowMs) return
    if (islands !== undefined) this.#calms.push({ fromMs, untilMs: this.nowMs, islands })
    const calm: OpenCalm = (this.#calm = { fromMs: this.nowMs })
    this.world.timeline.at(this.nowMs + 1, () => {
      const isImpaired = this.world.network.congestion > 0 || this.nodes.some(({ disk }) => disk.failure !== undefined)
      calm.islands = isImpaired
        ? []
        : this.#islands()
            .filter((nodes) => this.#cuts.canRelay(nodes))
            .map(idsOf)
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
