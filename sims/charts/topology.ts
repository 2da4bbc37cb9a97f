import type { Assignment } from '../../balancer/stores/problem.js'
import type { Topology } from '../../balancer/stores/topology.js'
import type { Coordinate } from '../../overlay/plane.js'
import { writeGraph } from './files.js'

export interface PlanDrawing {
  readonly topology: Topology
  readonly labels: readonly string[]
  /** With y running north. Nodes without one are placed among their neighbours. */
  readonly positions: readonly (Coordinate | undefined)[]
  /** Each node's requests. */
  readonly demand: readonly number[]
  readonly topics: readonly string[]
  readonly assignment: Assignment
  readonly subtitle: string
}

const side = 720
/** With more nodes, only the stores are labelled. */
const mostLabels = 60
const mostTopicsNamed = 3
const groups = ['Node', 'Store']

/** Draws `plan`.svg and .png, and returns their paths. */
export function drawPlan(
  folder: string,
  { topology, labels, positions, demand, topics, assignment, subtitle }: PlanDrawing,
): Promise<string[]> {
  const points = fitted(laidOut(topology, positions))
  const most = demand.reduce((a, b) => Math.max(a, b), Number.MIN_VALUE)
  const nodes = points.map((point, node) => {
    const held = topics.filter((_, topic) => assignment[topic]?.includes(node))
    const listed = held.length > mostTopicsNamed ? `${held.length} topics` : held.join(', ')
    const label =
      held.length > 0 ? `${labels[node] ?? ''}: ${listed}` : points.length > mostLabels ? '' : (labels[node] ?? '')
    const area = (held.length > 0 ? 90 : 16) + (Math.min(200, 8000 / points.length) * (demand[node] ?? 0)) / most
    return { ...point, label: label.slice(0, 70), area, group: groups[Number(held.length > 0)] ?? '' }
  })
  const edges = topology.neighbours.flatMap((others, node) =>
    others.filter((other) => other > node).map((other) => [node, other].flatMap((end) => points[end] ?? [])),
  )
  const title = 'Stores and their topics'
  return writeGraph(folder, 'plan', {
    title,
    subtitle: `${subtitle} A node's size shows its demand.`,
    nodes,
    edges,
    isDirected: false,
    groups,
  })
}

/** Stress majorisation: each free node moves to where the others' hop counts would have it. */
function laidOut(topology: Topology, known: PlanDrawing['positions']): Coordinate[] {
  const size = topology.names.length
  const fixed = known.filter((point) => point !== undefined)
  const lengths = topology.neighbours.flatMap((others, node) =>
    others.flatMap((other) =>
      known[node] && known[other] ? Math.hypot(known[node].x - known[other].x, known[node].y - known[other].y) : [],
    ),
  )
  const hop = lengths.sort((a, b) => a - b)[lengths.length >> 1] || 1
  const { x: startX = 0, y: startY = 0 } = fixed[0] ?? {}
  const points = topology.names.map(
    (_, node) => known[node] ?? { x: startX + hop * Math.cos(2.4 * node), y: startY + hop * Math.sin(2.4 * node) },
  )
  for (let round = Math.min(200, 5e7 / size ** 2); round > 0 && fixed.length < size; round--) {
    for (const [node, point] of points.entries()) {
      if (known[node]) continue
      const hops = topology.hopsTo(node)
      let [x, y, weights] = [0, 0, 0]
      points.forEach((other, number) => {
        const [wanted, apart] = [hop * (hops[number] ?? 0), Math.hypot(point.x - other.x, point.y - other.y) || hop]
        const weight = wanted === 0 ? 0 : wanted ** -2
        x += weight * (other.x + (wanted * (point.x - other.x)) / apart)
        y += weight * (other.y + (wanted * (point.y - other.y)) / apart)
        weights += weight
      })
      if (weights > 0) points[node] = { x: x / weights, y: y / weights }
    }
  }
  return points
}

function fitted(points: readonly Coordinate[]): Coordinate[] {
  const [xs, ys] = [points.map(({ x }) => x), points.map(({ y }) => y)]
  const [west, north] = [Math.min(...xs), Math.max(...ys)]
  const scale = side / (Math.max(Math.max(...xs) - west, north - Math.min(...ys)) || 1)
  return points.map(({ x, y }) => ({ x: scale * (x - west), y: 10 + scale * (north - y) }))
}
