import type { Mark, Spec } from 'vega'
import type { Coordinate } from '../../overlay/plane.js'
import { headingOf, theme } from './style.js'
import type { GraphDrawing } from './types.js'

export const boxHeight = 22
const edgeColour = '#888888'

export function graphSpec(drawing: GraphDrawing): Spec {
  const { nodes, edges, isDirected, groups } = drawing
  const width = nodes.reduce((most, { x, width = 0 }) => Math.max(most, x + width / 2), 0)
  const height = nodes.reduce((most, { y }) => Math.max(most, y + boxHeight), 0)
  const colour = { scale: 'group', field: 'group' }
  const at = { x: { field: 'x' }, y: { field: 'y' } }
  const mark = (type: 'path' | 'rect' | 'symbol' | 'text', data: string, update: object): Mark =>
    ({ type, from: { data }, encode: { update } }) as Mark
  return {
    config: theme,
    title: headingOf(drawing, Math.max(480, width)),
    width,
    height,
    data: [
      {
        name: 'edges',
        values: edges.map((points) => ({ path: pathThrough(points), head: isDirected ? headAt(points) : '' })),
      },
      { name: 'boxes', values: nodes.filter(({ width }) => width !== undefined) },
      { name: 'dots', values: nodes.filter(({ width }) => width === undefined) },
    ],
    scales: [
      {
        name: 'group',
        type: 'ordinal',
        domain: [...groups],
        range: { scheme: groups.length > 10 ? 'tableau20' : 'tableau10' },
      },
    ],
    legends: [
      {
        fill: 'group',
        orient: 'bottom',
        columns: Math.max(1, Math.floor(width / 320)),
        symbolStrokeWidth: 0,
        symbolOpacity: 0.8,
      },
    ],
    marks: [
      mark('path', 'edges', { path: { field: 'path' }, stroke: { value: edgeColour }, strokeWidth: { value: 0.8 } }),
      mark('path', 'edges', { path: { field: 'head' }, fill: { value: edgeColour } }),
      mark('rect', 'boxes', {
        xc: at.x,
        yc: at.y,
        width: { field: 'width' },
        height: { value: boxHeight },
        cornerRadius: { value: 4 },
        fill: colour,
        fillOpacity: { value: 0.25 },
        stroke: colour,
      }),
      mark('text', 'boxes', {
        ...at,
        text: { field: 'label' },
        align: { value: 'center' },
        baseline: { value: 'middle' },
      }),
      mark('symbol', 'dots', { ...at, size: { field: 'area' }, fill: colour, stroke: { value: 'white' } }),
      mark('text', 'dots', {
        ...at,
        text: { field: 'label' },
        dx: { signal: '3 + sqrt(datum.area) / 2' },
        baseline: { value: 'middle' },
      }),
    ],
  }
}

/** The corners are rounded. */
function pathThrough(points: readonly Coordinate[]): string {
  const steps = points.map((point, index) => {
    const next = points[index + 1]
    if (index === 0 || next === undefined) return `${index === 0 ? 'M' : 'L'}${textOf(point)}`
    return `Q${textOf(point)} ${textOf({ x: (point.x + next.x) / 2, y: (point.y + next.y) / 2 })}`
  })
  return steps.join('')
}

function headAt(points: readonly Coordinate[]): string {
  const [before, tip] = points.slice(-2)
  if (before === undefined || tip === undefined) return ''
  const angle = Math.atan2(before.y - tip.y, before.x - tip.x)
  const barb = (turn: number): string =>
    textOf({ x: tip.x + 7 * Math.cos(angle + turn), y: tip.y + 7 * Math.sin(angle + turn) })
  return `M${textOf(tip)}L${barb(0.4)}L${barb(-0.4)}Z`
}

function textOf({ x, y }: Coordinate): string {
  return `${x.toFixed(1)},${y.toFixed(1)}`
}
