import type { Demand } from '../balancer/stores/problem.js'
import { Topology } from '../balancer/stores/topology.js'
import { InputError, LimitError, SedaxError } from '../overlay/errors.js'
import type { Coordinate } from '../overlay/plane.js'
import type { TopicStatus } from '../src/broker/inspection.js'
import { demandOf, topicsReadIn } from '../src/broker/stores/measured.js'
import type { NodeDemand } from '../src/broker/stores/messages.js'
import { type Administration, highestLimit } from '../src/daemon/administration.js'
import type { DemandOptions } from '../src/formats/demand.js'
import type { EdgeOptions } from '../src/formats/edges.js'
import { parseNumber } from '../src/formats/numbers.js'
import { loadEdges } from './graph-options.js'
import { warnOf } from './output.js'

/** What a plan is made from. */
export interface PlanInput extends Demand {
  readonly topics: readonly string[]
  /** For people. The topology's names are for programs. */
  readonly labels: readonly string[]
  readonly positions: readonly (Coordinate | undefined)[]
  /** The nodes that can be stores, if not all can. */
  readonly sites?: readonly number[] | undefined
  readonly mesh?: { readonly nodes: readonly NodeDemand[]; readonly listed: ReadonlyMap<string, TopicStatus> }
}

/** The rates are one table of this many cells. */
const mostPairs = 5e6

/** Nodes and topics are put in the order of their names, so that the order of the rows changes nothing. */
export async function inputFromFiles(
  topologyPath: string,
  demandPath: string,
  options: EdgeOptions & DemandOptions,
): Promise<PlanInput> {
  const { readDemand } = await import('../src/formats/demand.js')
  const { rows } = warnOf(await readDemand(demandPath, options))
  const { names, edges, data } = await loadEdges(topologyPath, 'topology', {
    ...options,
    namesInUse: rows.map(({ node }) => node),
  })
  const byName = new Intl.Collator('en', { numeric: true })
  const sorted = (all: Iterable<string>): string[] => [...new Set(all)].sort().sort((a, b) => byName.compare(a, b))
  const [topology, topics] = [new Topology(sorted(names), edges), sorted(rows.map(({ topic }) => topic))]
  if (names.length * topics.length > mostPairs) {
    throw new LimitError(
      `${names.length} nodes times ${topics.length} topics is more than ${mostPairs}. Plan for fewer topics.`,
    )
  }
  const rates = new Map(topics.map((topic) => [topic, new Float64Array(names.length)]))
  // The two files may come from systems that spell accents differently.
  const composed = new Map(topology.names.map((name, node) => [name.normalize(), node]))
  for (const { place, node: name, topic, rate } of rows) {
    const [node, ofTopic = []] = [topology.numberOf(name) ?? composed.get(name.normalize()), rates.get(topic)]
    if (node === undefined) {
      throw new InputError(
        `${demandPath}: ${place}: "${name}" is not one of the ${names.length} nodes of ${topologyPath}, such as "${names[0] ?? ''}". Correct it, or link it.`,
      )
    }
    ofTopic[node] = (ofTopic[node] ?? 0) + rate
  }
  const valueOf = (name: string, key: RegExp): string | undefined =>
    [...(data.get(name) ?? [])].find(([each]) => key.test(each))?.[1]
  const positions = topology.names.map((name) => {
    const [y, x] = [/^lat(itude)?$/i, /^(lon|lng|longitude)$/i].map((key) => parseNumber(valueOf(name, key) ?? ''))
    // Mercator's projection.
    return x === undefined || y === undefined || Math.abs(y) > 89
      ? undefined
      : { x: (x * Math.PI) / 180, y: Math.asinh(Math.tan((y * Math.PI) / 180)) }
  })
  const labels = topology.names.map((name) => valueOf(name, /^(label|name)$/i) ?? name)
  return { topology, topics, rates: [...rates.values()], labels, positions }
}

/** With the `count` most read topics. */
export async function inputFromMesh(node: Administration, count: number): Promise<PlanInput> {
  const { nodes, complete } = await node.demand()
  if (!complete) throw new SedaxError('Some nodes did not answer in time. They may be failing: try again.')
  const topics = topicsReadIn(nodes).slice(0, count)
  if (topics.length === 0) {
    throw new InputError(
      "No client has lately read any history. Let the mesh's readers run first, or give --topology and --demand.",
    )
  }
  const listed = new Map((await node.topics(highestLimit)).map((status) => [status.topic, status]))
  const sites = nodes.every(({ hasCell }) => hasCell)
    ? undefined
    : [...nodes.keys()].filter((node) => nodes[node]?.hasCell)
  const [labels, positions] = [nodes.map(({ name }) => name), nodes.map(({ at }) => at)]
  return { ...demandOf(nodes, topics), topics, labels, positions, sites, mesh: { nodes, listed } }
}
