import type { TopLevelSpec } from 'vega-lite'
import { numberCell, textCell } from '../../src/formats/csv-cells.js'
import { curveConfig, labelsOf, pensFor } from './curves.js'
import { columnsFor, headingOf, wrapped } from './style.js'
import type { SweepChart, SweepPanel } from './types.js'

type PanelSpec = Extract<TopLevelSpec, { concat: unknown }>['concat'][number]

interface LogAxis {
  readonly scale: { type: 'symlog'; domain: number[]; nice: false; zero: false }
  readonly axis: { values: number[]; format: string; labelFlush: true }
}

const width = 320
const height = 260
/** Curves stand this many pixels apart, or their intervals would hide each other. */
const stagger = 5

export function sweepSpec(chart: SweepChart): TopLevelSpec {
  const labels = labelsOf(chart.panels.flatMap(({ curves }) => curves))
  const columns = columnsFor(chart.panels.length)
  return {
    title: headingOf(chart, columns * width),
    columns,
    spacing: 28,
    concat: chart.panels.map((panel) => panelSpec(panel, chart, labels)),
    resolve: { scale: { color: 'shared', strokeDash: 'shared' } },
    config: curveConfig(labels, columns * width),
  }
}

function panelSpec(panel: SweepPanel, { settingTitle, ticks }: SweepChart, labels: string[]): PanelSpec {
  const { title, valueTitle, curves } = panel
  const pens = pensFor(labels)
  const settings = [...new Set(curves.flatMap(({ points }) => points.map(({ setting }) => setting)))]
  const x = {
    field: 'setting',
    type: 'quantitative',
    title: settingTitle,
    scale: { ...(ticks ? { type: 'log' as const } : { zero: false }), nice: false, padding: 20 },
    axis: { values: [...(ticks ?? settings)] as number[], format: ticks ? ',d' : '~f' },
  } as const
  const y = { type: 'quantitative', title: valueTitle, ...(panel.valueScale === 'log' && logAxisOf(panel)) } as const
  return {
    title: { text: wrapped(title, width / 8), anchor: 'start', frame: 'group' },
    width,
    height,
    layer: curves.flatMap(({ label, points }, index) => {
      const data = { values: points.map((point) => ({ label, ...point })) }
      const xOffset = ticks ? 0 : stagger * (index - (curves.length - 1) / 2)
      const color = pens.color.scale.range[labels.indexOf(label)]
      const value = { ...y, field: 'value' }
      return [
        {
          data,
          mark: { type: 'rule', color, xOffset, clip: true },
          encoding: { x, y: { ...y, field: 'low' }, y2: { field: 'high' } },
        },
        { data, mark: { type: 'line', strokeWidth: 1.7, xOffset }, encoding: { x, y: value, ...pens } },
        { data, mark: { type: 'circle', color, opacity: 1, xOffset }, encoding: { x, y: value } },
      ] as const
    }),
  }
}

function logAxisOf({ curves }: SweepPanel): LogAxis {
  const values = curves.flatMap(({ points }) => points.map(({ value }) => value))
  const domain = [0.8 * Math.min(...values), 1.25 * Math.max(...values)]
  const ticks = [1, 10, 100, 1000, 10_000].flatMap((power) => [power, 2 * power, 5 * power])
  // With few runs an interval can reach zero, which a true logarithm cannot show.
  return {
    scale: { type: 'symlog', domain, nice: false, zero: false },
    axis: { values: ticks, format: ',d', labelFlush: true },
  }
}

/** One row for each point. */
export function sweepCsv({ panels }: SweepChart): string {
  const rows = panels.flatMap(({ title, curves }) =>
    curves.flatMap(({ label, points }) =>
      points.map(({ setting, value, low, high }) =>
        [textCell(title), textCell(label), ...[setting, value, low, high].map(numberCell)].join(','),
      ),
    ),
  )
  return ['panel,curve,setting,value,low,high', ...rows, ''].join('\n')
}
