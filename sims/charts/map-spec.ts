import type { Mark, Spec } from 'vega'
import { InputError } from '../../overlay/errors.js'
import type { Coordinate, Lattice } from '../../overlay/plane.js'
import { columnsFor, headingOf, loadTitle, theme, wrapped } from './style.js'
import type { CellMap } from './types.js'

export function mapSpec(map: CellMap): Spec {
  const loads = Float64Array.from(map.panels.flatMap(({ cells }) => cells.map(({ load }) => load))).sort()
  const [least, greatest] = [loads[0], loads.at(-1)]
  if (least === undefined || greatest === undefined) throw new InputError('A map needs at least one cell.')
  const columns = columnsFor(map.panels.length)
  const scale = (columns === 1 ? 560 : 400) / Math.max(map.lattice.width, map.lattice.height)
  // A colour scale needs two ends, even if all loads are equal.
  const domain = greatest - least < 1 ? [Math.max(0, least - 1), greatest + 1] : [least, greatest]
  return {
    config: theme,
    title: { ...headingOf(map, Math.max(400, columns * scale * map.lattice.width)), frame: 'bounds' },
    layout: { columns, padding: 20, align: 'all' },
    scales: [{ name: 'load', type: 'linear', domain, range: { scheme: 'viridis' }, zero: false, nice: true }],
    legends: [
      {
        fill: 'load',
        type: 'gradient',
        title: loadTitle,
        orient: 'bottom',
        direction: 'horizontal',
        gradientLength: 360,
        gradientThickness: 12,
        tickCount: 6,
        format: '~f',
      },
    ],
    marks: map.panels.map((panel) => panelMark(panel, map.lattice, scale)),
  }
}

function panelMark({ title, cells }: CellMap['panels'][number], lattice: Lattice, scale: number): Mark {
  const [width, height] = [scale * lattice.width, scale * lattice.height]
  const rounded = (pixels: number): number => Math.round(100 * pixels) / 100
  // The lattice's y runs north, and the picture's runs down.
  const pixelOf = ({ x, y }: Coordinate): Coordinate => ({ x: rounded(scale * x), y: rounded(height - scale * y) })
  const values = cells.map(({ at, outline, load }) => {
    const corners = outline.map(pixelOf)
    const path = corners.length === 0 ? '' : `M${corners.map(({ x, y }) => `${x},${y}`).join('L')}Z`
    // Borders and dots shrink with their cell, or they would hide the colours where sites are clustered.
    const side = Math.sqrt(areaOf(corners))
    const dot = Math.min(4, Math.max(0.5, side / 7))
    return { ...pixelOf(at), path, load, border: rounded(Math.min(0.6, side / 50)), size: rounded(dot ** 2) }
  })
  const from = { data: 'cells' }
  return {
    type: 'group',
    title: { text: wrapped(title, Math.max(200, width) / 8), anchor: 'start', frame: 'group', offset: 6 },
    data: [{ name: 'cells', values }],
    encode: { update: { width: { value: width }, height: { value: height } } },
    marks: [
      {
        type: 'path',
        from,
        encode: {
          update: {
            path: { field: 'path' },
            fill: { scale: 'load', field: 'load' },
            stroke: { value: 'white' },
            strokeWidth: { field: 'border' },
            strokeJoin: { value: 'round' },
          },
        },
      },
      {
        type: 'symbol',
        from,
        encode: {
          update: {
            x: { field: 'x' },
            y: { field: 'y' },
            size: { field: 'size' },
            fill: { value: 'black' },
            stroke: { value: 'white' },
            strokeWidth: { field: 'border' },
          },
        },
      },
    ],
  }
}

function areaOf(corners: readonly Coordinate[]): number {
  const twice = corners.reduce((sum, corner, index) => {
    const previous = corners.at(index - 1) ?? corner
    return sum + previous.x * corner.y - corner.x * previous.y
  }, 0)
  return Math.abs(twice) / 2
}
