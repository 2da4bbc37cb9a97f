import type { TopLevelSpec } from 'vega-lite'
import { numberCell, textCell } from '../../src/formats/csv-cells.js'
import { curveConfig, labelsOf, pensFor } from './curves.js'
import { columnsFor, headingOf, wrapped } from './style.js'
import type { SweepChart, SweepPanel } from './types.js'

type PanelSpec = Extract<TopLevelSpec, { concat: unknown }>['concat'][number]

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
    concat: chart.panels.map((panel) => panelSpec(panel, chart.settingTitle, labels)),
    resolve: { scale: { color: 'shared', strokeDash: 'shared' } },
    config: curveConfig(labels, columns * width),
  }
}

function panelSpec({ title, valueTitle, curves }: SweepPanel, settingTitle: string, labels: string[]): PanelSpec {
  const pens = pensFor(labels)
  const settings = [...new Set(curves.flatMap(({ points }) => points.map(({ setting }) => setting)))]
  const x = {
    field: 'setting',
    type: 'quantitative',
    title: settingTitle,
    scale: { zero: false, nice: false, padding: 20 },
    axis: { values: settings, format: '~f' },
  } as const
  const y = { type: 'quantitative', title: valueTitle } as const
  return {
    title: { text: wrapped(title, width / 8), anchor: 'start', frame: 'group' },
    width,
    height,
    layer: curves.flatMap(({ label, points }, index) => {
      const data = { values: points.map((point) => ({ label, ...point })) }
      const xOffset = stagger * (index - (curves.length - 1) / 2)
      const color = pens.color.scale.range[labels.indexOf(label)]
      const value = { ...y, field: 'value' }
      return [
        {
          data,
          mark: { type: 'rule', color, xOffset },
          encoding: { x, y: { ...y, field: 'low' }, y2: { field: 'high' } },
        },
        { data, mark: { type: 'line', strokeWidth: 1.7, xOffset }, encoding: { x, y: value, ...pens } },
        { data, mark: { type: 'circle', color, opacity: 1, xOffset }, encoding: { x, y: value } },
      ] as const
    }),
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
