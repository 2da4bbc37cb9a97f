import { LoadModel, type NodeLoad } from '../../balancer/load-model.js'
import { entry } from '../../overlay/collections.js'
import { SedaxError } from '../../overlay/errors.js'
import type { NodeId } from '../../overlay/member.js'
import type { Coordinate } from '../../overlay/plane.js'
import type { Audience } from '../../overlay/surveys.js'
import { isDelaunayGraph } from '../../overlay/triangulation.js'
import type { Context } from './context.js'
import type { Counters } from './counters.js'
import type { Digests } from './digests.js'
import type { BrokerMessage, Locate, Located, Report } from './messages.js'
import type { Shelf } from './shelf.js'
import { checkTopic } from './topics.js'

export interface MeshStatus {
  readonly nodes: readonly NodeStatus[]
  /** Whether every node in reach answered in time. */
  readonly complete: boolean
  /** Whether the nodes that answered form exactly their Delaunay graph. */
  readonly converged: boolean
}

export interface NodeStatus {
  readonly id: NodeId
  readonly name: string
  readonly at: readonly [x: number, y: number]
  /** Without the long links. */
  readonly neighbours: readonly NodeId[]
  /** In bytes. */
  readonly load: NodeLoad
  /** What it holds, in any role. */
  readonly topics: number
  readonly bytes: number
  /** The topics that it is the primary of, and whose second copy is not known to be whole. */
  readonly shortfall: number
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
}

/** Asks the mesh about itself, and answers for this node. */
export class Inspection {
  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
    private readonly digests: Digests,
  ) {}

  async status(): Promise<MeshStatus> {
    const { answers, complete } = await this.#ask('mesh', { type: 'census' })
    const reports = answers.filter((answer) => answer.type === 'report')
    const model = new LoadModel<NodeId>()
    for (const { nodes, load } of reports.flatMap(({ shares }) => shares)) model.add(nodes, load)
    const nodes = reports.map(({ member: { id, name, at }, neighbours, topics, bytes, shortfall, counters }) => {
      return { id, name, at: pair(at), neighbours, load: model.loadOf(id), topics, bytes, shortfall, counters }
    })
    const converged =
      complete &&
      reports.every(({ settled }) => settled) &&
      isDelaunayGraph(reports.map(({ member, neighbours }) => ({ ...member, neighbours })))
    return { nodes: nodes.sort((a, b) => (a.id < b.id ? -1 : 1)), complete, converged }
  }

  async locate(topic: string): Promise<Location> {
    checkTopic(topic)
    const { at } = this.context.placement.of(topic)
    const { answers } = await this.#ask({ around: at, hops: 0 }, { type: 'locate', topic })
    const [primary, secondary = null, tertiary = null] =
      answers.find((answer) => answer.type === 'located')?.nodes ?? []
    if (primary === undefined) throw new SedaxError("The topic's primary did not answer. It may be failing: try again.")
    return { topic, home: pair(at), at: pair(at), primary, secondary, tertiary }
  }

  report(): Report {
    const { overlay, placement, counters } = this.context
    const held = [...this.shelf.topics.values()].filter(({ bytes }) => bytes > 0)
    const led = held.filter(({ name }) => placement.of(name).isPrimary)
    const shares = new Map<string, { nodes: NodeId[]; load: number }>()
    for (const { name, bytes } of led) {
      const nodes = placement.of(name).nodes.map(({ id }) => id)
      entry(shares, nodes.join(), () => ({ nodes, load: 0 })).load += bytes
    }
    return {
      type: 'report',
      member: overlay.self,
      neighbours: overlay.neighbours.map(({ id }) => id),
      settled: overlay.isSettled,
      topics: held.length,
      bytes: this.shelf.bytes,
      shares: [...shares.values()],
      shortfall: led.filter((topic) => this.digests.lacksCopy(topic)).length,
      counters: { ...counters },
    }
  }

  located({ topic }: Locate): Located {
    return { type: 'located', nodes: this.context.placement.of(topic).nodes.map(({ id }) => id) }
  }

  #ask(audience: Audience, question: BrokerMessage): Promise<{ answers: BrokerMessage[]; complete: boolean }> {
    const answers: BrokerMessage[] = []
    return new Promise((resolve) => {
      this.context.overlay.ask(audience, question, {
        answered: (answer) => answers.push(answer),
        ended: (complete) => resolve({ answers, complete }),
      })
    })
  }
}

function pair({ x, y }: Coordinate): [x: number, y: number] {
  return [x, y]
}
