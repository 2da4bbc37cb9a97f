import type { TopLevelSpec } from 'vega-lite'
import { curveConfig, labelsOf, pensFor } from './curves.js'
import { columnsFor, headingOf, ink, loadTitle, wrapped } from './style.js'
import type { CcdfChart, CcdfPanel, CcdfPoint } from './types.js'

type PanelSpec = Extract<TopLevelSpec, { concat: unknown }>['concat'][number]

/** What all the panels of a chart have in common. */
interface Frame {
  readonly labels: string[]
  readonly width: number
  readonly height: number
  /** The bottom of a logarithmic axis, or 0 for a linear one. */
  readonly leastShare: number
}

export function ccdfSpec(chart: CcdfChart): TopLevelSpec {
  const curves = chart.panels.flatMap((panel) => panel.curves)
  const labels = labelsOf(curves)
  const columns = columnsFor(chart.panels.length)
  const [width, height] = columns === 1 ? [560, 340] : [380, 270]
  const leastShare = chart.shareScale === 'linear' ? 0 : leastShareOf(curves.flatMap(({ points }) => points))
  return {
    title: headingOf(chart, columns * width),
    columns,
    spacing: 28,
    concat: chart.panels.map((panel) => panelSpec(panel, { labels, width, height, leastShare })),
    resolve: { scale: { color: 'shared', strokeDash: 'shared', fill: 'shared' } },
    config: curveConfig(labels, columns * width),
  }
}

function panelSpec(panel: CcdfPanel, { labels, width, height, leastShare }: Frame): PanelSpec {
  const [from, to] = panel.loadRange ?? fullRangeOf(panel)
  // A log axis has no 0%, so a curve that reaches it is drawn out through the bottom edge.
  const lifted = (share: number): number => Math.max(share, leastShare / 2)
  const values = panel.curves.flatMap(({ label, points }) =>
    within(points, from, to).map(({ load, above, low, high }) => ({
      label,
      load,
      above: lifted(above),
      low: lifted(low),
      high: lifted(high),
    })),
  )
  const y = { type: 'quantitative', title: 'Nodes with a greater load (%)', ...shareAxis(leastShare) } as const
  const pens = pensFor(labels)
  const floors = panel.floor !== undefined && panel.floor >= from && panel.floor <= to ? [panel.floor] : []
  const floorData = { values: floors.map((load) => ({ load, text: `floor ${load.toFixed(1)}%` })) }
  const hasRoomOnLeft = floors.every((load) => ((load - from) / (to - from)) * width > 18)
  return {
    title: panel.title === '' ? undefined : { text: wrapped(panel.title, width / 8), anchor: 'start', frame: 'group' },
    width,
    height,
    data: { values },
    // Legends of one field are merged, so hiding the bands' would hide the lines' too.
    transform: [{ calculate: 'datum.label', as: 'band' }],
    encoding: {
      x: {
        field: 'load',
        type: 'quantitative',
        title: loadTitle,
        scale: { domain: [from, to], nice: false, zero: false },
        axis: { tickCount: 7, format: '~f', labelFlush: false },
      },
    },
    layer: [
      {
        mark: { type: 'area', interpolate: 'step-after', fillOpacity: 0.18, clip: true },
        encoding: {
          y: { ...y, field: 'low' },
          y2: { field: 'high' },
          fill: { ...pens.color, field: 'band', legend: null },
        },
      },
      {
        mark: { type: 'line', interpolate: 'step-after', strokeWidth: 1.7, clip: true },
        encoding: { y: { ...y, field: 'above' }, ...pens },
      },
      { data: floorData, mark: { type: 'rule', color: '#555555' } },
      {
        data: floorData,
        mark: { type: 'text', color: ink, angle: 270, align: 'left', dy: hasRoomOnLeft ? -8 : 10 },
        encoding: { text: { field: 'text' }, y: { value: height - 6 } },
      },
    ],
  }
}

/** Clipping alone will not do: the PNG loses a shape that reaches far beyond the picture. */
function within(points: readonly CcdfPoint[], from: number, to: number): CcdfPoint[] {
  return points
    .filter((_, index) => (points[index + 1]?.load ?? Infinity) > from && (points[index - 1]?.load ?? -Infinity) < to)
    .map((point) => ({ ...point, load: Math.min(to, Math.max(from, point.load)) }))
}

function fullRangeOf({ curves, floor = 0 }: CcdfPanel): [number, number] {
  return [0, 1.03 * Math.max(1, floor, ...curves.map(({ points }) => points.at(-1)?.load ?? 0))]
}

/** A little under the power of ten below the rarest load, so that the last step of every curve shows. */
function leastShareOf(points: readonly CcdfPoint[]): number {
  const rarest = points.reduce((least, { above }) => (above > 0 ? Math.min(least, above) : least), 10)
  return 10 ** Math.floor(Math.log10(rarest)) * 0.7
}

interface ShareAxis {
  scale: { type: 'log' | 'linear'; domain: number[]; nice: false }
  axis: { values: number[]; format: string }
}

/** Both leave room above 100%, where every curve begins. */
function shareAxis(leastShare: number): ShareAxis {
  if (leastShare === 0) {
    return {
      scale: { type: 'linear', domain: [0, 103], nice: false },
      axis: { values: [0, 20, 40, 60, 80, 100], format: 'd' },
    }
  }
  const values = Array.from({ length: Math.floor(3 - Math.log10(leastShare)) }, (_, decade) => 100 / 10 ** decade)
  return { scale: { type: 'log', domain: [leastShare, 140], nice: false }, axis: { values, format: '~f' } }
}
