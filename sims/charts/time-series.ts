import type { TopLevelSpec } from 'vega-lite'
import { numberCell, textCell } from '../../src/formats/csv-cells.js'
import { curveConfig, labelsOf, pensFor } from './curves.js'
import { headingOf, wrapped } from './style.js'
import type { TimeSeriesChart } from './types.js'

const width = 640
const height = 260

export function timeSeriesSpec(chart: TimeSeriesChart): TopLevelSpec {
  const labels = labelsOf(chart.panels.flatMap(({ curves }) => curves))
  return {
    title: headingOf(chart, width),
    spacing: 28,
    vconcat: chart.panels.map(({ title, valueTitle, curves }) => ({
      title: { text: wrapped(title, width / 8), anchor: 'start', frame: 'group' },
      width,
      height,
      data: { values: curves.flatMap(({ label, points }) => points.map((point) => ({ label, ...point }))) },
      mark: { type: 'line', strokeWidth: 1.7 },
      encoding: {
        x: { field: 'time', type: 'quantitative', title: chart.timeTitle, scale: { nice: false } },
        y: { field: 'value', type: 'quantitative', title: valueTitle, scale: { zero: false } },
        ...pensFor(labels),
      },
    })),
    resolve: { scale: { x: 'shared', color: 'shared', strokeDash: 'shared' } },
    config: curveConfig(labels, width),
  }
}

/** One row for each point. */
export function timeSeriesCsv({ panels }: TimeSeriesChart): string {
  const rows = panels.flatMap(({ title, curves }) =>
    curves.flatMap(({ label, points }) =>
      points.map(({ time, value }) =>
        [textCell(title), textCell(label), numberCell(time), numberCell(value)].join(','),
      ),
    ),
  )
  return ['panel,curve,time,value', ...rows, ''].join('\n')
}
