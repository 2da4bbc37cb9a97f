import { LoadModel, type NodeLoad } from '../../balancer/load-model.js'
import { SedaxError } from '../../overlay/errors.js'
import type { NodeId } from '../../overlay/member.js'
import { type Coordinate, sameCoordinate } from '../../overlay/plane.js'
import type { SurveyEvents } from '../../overlay/surveys.js'
import { isDelaunayGraph } from '../../overlay/triangulation.js'
import type { Context } from './context.js'
import { type Counters, newCounters } from './counters.js'
import { isNewer } from './delegation/delegation.js'
import type { Directory } from './delegation/directory.js'
import { followTrail } from './delegation/trail.js'
import type { BrokerMessage, Located } from './messages.js'
import { highest } from './ranges.js'
import { stemOf } from './run.js'
import type { Metric } from './settings.js'
import { checkTopic } from './topics.js'
import { isValueTrack } from './values.js'

export interface MeshStatus {
  readonly nodes: readonly NodeStatus[]
  /** Whether every node in reach answered in time. */
  readonly complete: boolean
  /** Whether the nodes that answered form exactly their Delaunay graph. */
  readonly converged: boolean
  /** Whether an operator has paused the balancer. */
  readonly paused: boolean
  /** The names of those nodes' former neighbours that did not answer. Each is down, or on another island. */
  readonly outOfReach: readonly string[]
}

export interface NodeStatus {
  readonly id: NodeId
  readonly name: string
  readonly at: readonly [x: number, y: number]
  /** Without the long links. */
  readonly neighbours: readonly NodeId[]
  /** Without a cell it has no neighbours, and still serves its clients. One of the next four says why. */
  readonly hasCell: boolean
  readonly drained: boolean
  readonly leaf: boolean
  /** It cannot write to its store, as when the disk is full. */
  readonly diskFailing: boolean
  /** Its syncs take over a second. */
  readonly diskSlow: boolean
  /** The unit of `load` and `capacity`: bytes, or messages or bytes a second. */
  readonly metric: Metric
  readonly load: NodeLoad
  /** Null for a rate, unless it has been set. */
  readonly capacity: number | null
  /** The names that it visits in a second, as a rendezvous node. */
  readonly namespaceLoad: number
  /** What its origins begin with. */
  readonly origin: string
  /** What it is a store for, and what that takes beyond its part as a replica. */
  readonly store: { readonly filters: readonly string[]; readonly bytes: number } | null
  /** What it holds, in any role. */
  readonly topics: number
  readonly bytes: number
  /** The shares of `retention.node_size` and of its disk that are in use, from 0 to 1. */
  readonly fullness: number
  readonly diskFullness: number
  /** Its wall clock, in milliseconds since 1970. */
  readonly wallMs: number
  /** The topics that it leads, or may have the only copy of, and whose second copy is not known to be whole. */
  readonly shortfall: number
  /** A digest of the users, rules, revocations and seals that it has. It is the same on all nodes, once they have heard. */
  readonly policy: string
  readonly counters: Readonly<Counters>
}

export interface Location {
  readonly topic: string
  readonly home: readonly [x: number, y: number]
  readonly at: readonly [x: number, y: number]
  readonly primary: NodeId
  /** Null where the mesh has too few nodes. */
  readonly secondary: NodeId | null
  readonly tertiary: NodeId | null
  readonly pinned: boolean
}

/** The first and the last sequence that the topic's primary holds of one origin. */
export interface OriginStatus {
  readonly origin: string
  readonly oldest: number
  readonly newest: number
}

export interface Whereabouts extends Location {
  readonly origins: readonly OriginStatus[]
  readonly delivery: DeliveryStatus
}

/** Who gets the topic from its primary. A gateway's count of subscribers may be half a minute old. */
export interface DeliveryStatus {
  readonly gateways: number
  readonly subscribers: number
  /** What each gateway has lately got. */
  readonly bytesPerSecond: number
  /** One edge for each gateway, with the subscribers at and below it. One that names no cluster shows as a child of the primary. */
  readonly tree: readonly {
    readonly from: readonly [x: number, y: number]
    readonly to: readonly [x: number, y: number]
    readonly subscribers: number
    readonly multicast: boolean
  }[]
}

export interface TopicStatus extends Location {
  readonly load: number
  readonly bytes: number
}

export interface MoveStatus {
  readonly topic: string
  /** The coordinates at which it lived before and after. */
  readonly from: readonly [x: number, y: number]
  readonly to: readonly [x: number, y: number]
  readonly bytes: number
  readonly reason: string
  /** How long ago it was. */
  readonly ageMs: number
}

export interface Trace {
  readonly location: Whereabouts
  readonly isMoving: boolean
  /** Nothing is moving, and the home's list has the newest delegation. */
  readonly isAtRest: boolean
}

/** Asks the mesh about itself. */
export class Inspection {
  constructor(
    private readonly context: Context,
    private readonly directory: Directory,
  ) {}

  async status(): Promise<MeshStatus> {
    const { overlay } = this.context
    const { answers, complete } = await gather((events) => overlay.ask('mesh', { type: 'census' }, events))
    const reports = answers
      .filter((answer) => answer.type === 'report')
      .filter(({ member }) => member.id === overlay.self.id || overlay.admits(member))
    const model = new LoadModel<NodeId>()
    for (const { nodes, load } of reports.flatMap(({ shares }) => shares)) model.add(nodes, load)
    const nodes = reports.map((report) => {
      const { member, neighbours, hasCell, drained, diskFailing, diskSlow = false, metric, capacity = null } = report
      const { topics, bytes, shortfall, policy, counters, namespaceLoad, fullness, diskFullness, wallMs } = report
      const { id, name, at, leaf = false } = member
      const standing = { id, name, at: pair(at), neighbours, hasCell, drained, leaf, diskFailing, diskSlow }
      return {
        ...standing,
        metric,
        load: model.loadOf(id),
        capacity,
        namespaceLoad,
        origin: stemOf(at),
        store: report.storeFilters.length > 0 ? { filters: report.storeFilters, bytes: report.storeBytes } : null,
        topics,
        bytes,
        fullness,
        diskFullness,
        wallMs,
        shortfall,
        policy,
        // An earlier release lacks some.
        counters: { ...newCounters(), ...counters },
      }
    })
    const owners = reports.filter(({ hasCell }) => hasCell).map(({ member, neighbours }) => ({ ...member, neighbours }))
    const converged = complete && reports.every(({ settled }) => settled) && isDelaunayGraph(owners)
    const paused = reports.some((report) => report.paused)
    const lost = new Map(reports.flatMap((report) => report.lost.map(({ id, name }) => [id, name] as const)))
    for (const { id } of nodes) lost.delete(id)
    const outOfReach = [...lost.values()].sort()
    return { nodes: nodes.sort((a, b) => (a.id < b.id ? -1 : 1)), complete, converged, paused, outOfReach }
  }

  /** The newest first, of those that the nodes in reach remember. */
  async moves(limit: number): Promise<MoveStatus[]> {
    const { answers } = await gather((events) => this.context.overlay.ask('mesh', { type: 'recall', limit }, events))
    return answers
      .flatMap((answer) => (answer.type === 'recollection' ? answer.moves : []))
      .sort((a, b) => a.ageMs - b.ageMs)
      .slice(0, limit)
      .map(({ from, to, ageMs, ...move }) => ({ ...move, from: pair(from), to: pair(to), ageMs: Math.round(ageMs) }))
  }

  /** The heaviest first. */
  async topics(limit: number): Promise<TopicStatus[]> {
    const { answers, complete } = await gather((events) =>
      this.context.overlay.ask('mesh', { type: 'list', limit }, events),
    )
    if (!complete) throw new SedaxError('Some nodes did not answer in time. They may be failing: try again.')
    return answers
      .flatMap((answer) => (answer.type === 'listing' ? answer.topics : []))
      .sort((a, b) => b.load - a.load || (a.topic < b.topic ? -1 : 1))
      .slice(0, limit)
      .map(({ topic, at, nodes, pinned, load, bytes }) => ({
        ...this.#location(topic, at, nodes, pinned),
        load,
        bytes,
      }))
  }

  async locate(topic: string): Promise<Whereabouts> {
    const trace = await this.trace(topic)
    if (trace === undefined)
      throw new SedaxError("The topic's home or primary did not answer. It may be failing: try again.")
    return trace.location
  }

  /** Undefined if a node on the topic's trail did not answer. */
  async trace(topic: string): Promise<Trace | undefined> {
    checkTopic(topic)
    const { context, directory } = this
    let last = context.placement.of(topic)
    const questionAt = (at: Coordinate): BrokerMessage => {
      last = context.placement.of(topic)
      return { type: 'locate', topic, at }
    }
    const { answers, complete } = await gather((events) =>
      followTrail(context, directory, { topic, hops: 0 }, questionAt, events),
    )
    const stops = answers.filter((answer) => answer.type === 'located')
    const [home, end] = [stops[0], stops.at(-1)]
    if (!complete || home === undefined || end === undefined) return undefined
    const { at, delegation } = last
    const isMoving = stops.some((stop) => stop.isMoving)
    const isAtRest = !isMoving && !isNewer(context.placement.of(topic).delegation, home.listed)
    const origins = end.tracks
      .filter(({ origin }) => !isValueTrack(origin))
      .map(({ origin, ranges }) => ({
        origin,
        oldest: ranges[0]?.first ?? 0,
        newest: highest(ranges),
      }))
    const location = {
      ...this.#location(topic, at, end.nodes, delegation?.pinned ?? false),
      origins,
      delivery: deliveryOf(end),
    }
    return { location, isMoving, isAtRest }
  }

  #location(topic: string, at: Coordinate, nodes: readonly NodeId[], pinned: boolean): Location {
    const [primary = '', secondary = null, tertiary = null] = nodes
    return {
      topic,
      home: pair(this.context.placement.of(topic).home),
      at: pair(at),
      primary,
      secondary,
      tertiary,
      pinned,
    }
  }
}

function gather(
  ask: (events: SurveyEvents<BrokerMessage>) => void,
): Promise<{ answers: BrokerMessage[]; complete: boolean }> {
  const answers: BrokerMessage[] = []
  return new Promise((resolve) =>
    ask({ answered: (answer) => answers.push(answer), ended: (complete) => resolve({ answers, complete }) }),
  )
}

function deliveryOf({ rate, twigs }: Located): DeliveryStatus {
  const fromPrimary = twigs.filter(({ from }) => sameCoordinate(from, twigs[0]?.from ?? from))
  return {
    gateways: twigs.length,
    subscribers: fromPrimary.reduce((sum, { subscribers }) => sum + subscribers, 0),
    bytesPerSecond: Math.round(rate),
    tree: twigs.map(({ from, to, ...rest }) => ({ from: pair(from), to: pair(to), ...rest })),
  }
}

function pair({ x, y }: Coordinate): [x: number, y: number] {
  return [x, y]
}
