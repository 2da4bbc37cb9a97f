import * as dagre from '@dagrejs/dagre'
import { Graph as Layout } from '@dagrejs/graphlib'
import type { Graph } from '../../balancer/namespace/graph.js'
import { LimitError } from '../../overlay/errors.js'
import type { Coordinate } from '../../overlay/plane.js'
import { writeGraph } from './files.js'
import { boxHeight } from './graph-spec.js'

/** A larger picture cannot be read, and takes minutes to lay out. */
const most = { names: 300, links: 1000 }
const longestLabel = 60

type Box = Partial<Coordinate> & { readonly width: number; readonly height: number }
/** It fills in the boxes' centres and the edges' points. Its own types do not resolve as ES modules. */
const layOut = dagre.layout as (layout: Layout) => void

/** Draws the graph from left to right as `namespace`.svg and .png, with a colour for each part. Returns the paths. */
export function drawNamespace(
  folder: string,
  graph: Graph,
  parts: readonly { readonly label: string; readonly names: readonly string[] }[],
): Promise<string[]> {
  const [names, links] = [graph.names.length, graph.links.length]
  if (names > most.names || links > most.links) {
    throw new LimitError(
      `A picture can have ${most.names} names and ${most.links} links, but this would have ${names} and ${links}. ` +
        'Give "sedax namespace show" a name, to draw only what lies above and below it.',
    )
  }
  const partOf = new Map(parts.flatMap(({ label, names }) => names.map((name) => [name, label] as const)))
  const labels = graph.names.map((name) => (name.length > longestLabel ? `${name.slice(0, longestLabel)}…` : name))
  // By number, since the library keeps its nodes in plain objects, where a name such as __proto__ has a meaning.
  const layout = new Layout<object, Box, { points?: Coordinate[] }>().setGraph({
    rankdir: 'LR',
    nodesep: 10,
    ranksep: 70,
  })
  labels.forEach((label, name) => layout.setNode(String(name), { width: 14 + 6.8 * label.length, height: boxHeight }))
  graph.children.forEach((children, name) =>
    children.forEach((child) => layout.setEdge(String(name), String(child), {})),
  )
  layOut(layout)
  const nodes = labels.map((label, name) => {
    const { x = 0, y = 0, width } = layout.node(String(name))
    return { x, y, width, label, group: partOf.get(graph.names[name] ?? '') ?? '' }
  })
  return writeGraph(folder, 'namespace', {
    title: `A namespace of ${names} names`,
    subtitle: 'What is published to a name reaches every name that the arrows lead to.',
    nodes,
    edges: layout.edges().map((edge) => layout.edge(edge).points ?? []),
    isDirected: true,
    groups: [...new Set(nodes.map(({ group }) => group))],
  })
}
