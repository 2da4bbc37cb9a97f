import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import type { TopLevelSpec } from 'vega-lite'
import { InputError, messageOf } from '../../../overlay/errors.js'
import { curveConfig, labelsOf, pensFor } from '../../charts/curves.js'
import { compiled, pngOf, svgOf } from '../../charts/render.js'
import { columnsFor, headingOf } from '../../charts/style.js'
import { sweepCsv } from '../../charts/sweep.js'
import type { SweepChart, SweepPanel } from '../../charts/types.js'

/** A sweep whose settings span several powers of ten, or of two. */
export interface LogSweepChart extends SweepChart {
  readonly ticks: readonly number[]
  readonly panels: readonly LogSweepPanel[]
}

export interface LogSweepPanel extends SweepPanel {
  readonly valueScale: 'linear' | 'log'
}

interface ValueAxis {
  readonly scale?: { type: 'symlog'; domain: number[]; nice: false; zero: false }
  readonly axis: { values?: number[]; format?: string; labelFlush: true }
}

const width = 340
const height = 260

/** Writes `name`.csv, .svg and .png, and returns their paths. */
export async function writeLogSweep(folder: string, name: string, chart: LogSweepChart): Promise<string[]> {
  const svg = await svgOf(await compiled(specOf(chart)))
  const contents = { csv: sweepCsv(chart), svg, png: await pngOf(svg) }
  return Promise.all(
    Object.entries(contents).map(async ([extension, content]) => {
      const path = join(folder, `${name}.${extension}`)
      await writeFile(path, content).catch((cause: unknown) => {
        throw new InputError(`Cannot write ${path} (${messageOf(cause)}). Choose another folder.`, { cause })
      })
      return path
    }),
  )
}

function specOf(chart: LogSweepChart): TopLevelSpec {
  const labels = labelsOf(chart.panels.flatMap(({ curves }) => curves))
  const pens = pensFor(labels)
  const columns = columnsFor(chart.panels.length)
  const ticks = [...chart.ticks]
  const x = {
    field: 'setting',
    type: 'quantitative',
    title: chart.settingTitle,
    scale: { type: 'log', nice: false, padding: 12 },
    axis: { values: ticks, format: ',d' },
  } as const
  return {
    title: headingOf(chart, columns * width),
    columns,
    spacing: 28,
    concat: chart.panels.map((panel) => {
      const y = { type: 'quantitative', title: panel.valueTitle, ...valueAxisOf(panel) } as const
      const value = { ...y, field: 'value' }
      return {
        title: { text: panel.title, anchor: 'start', frame: 'group' },
        width,
        height,
        layer: panel.curves.flatMap(({ label, points }) => {
          const data = { values: points.map((point) => ({ label, ...point })) }
          const color = pens.color.scale.range[labels.indexOf(label)]
          return [
            {
              data,
              mark: { type: 'rule', color, clip: true },
              encoding: { x, y: { ...y, field: 'low' }, y2: { field: 'high' } },
            },
            { data, mark: { type: 'line', strokeWidth: 1.7 }, encoding: { x, y: value, ...pens } },
            { data, mark: { type: 'circle', color, opacity: 1 }, encoding: { x, y: value } },
          ] as const
        }),
      }
    }),
    resolve: { scale: { color: 'shared', strokeDash: 'shared' } },
    config: curveConfig(labels, columns * width),
  }
}

function valueAxisOf({ curves, valueScale }: LogSweepPanel): ValueAxis {
  if (valueScale === 'linear') return { axis: { labelFlush: true } }
  const values = curves.flatMap(({ points }) => points.map(({ value }) => value))
  const domain = [0.8 * Math.min(...values), 1.25 * Math.max(...values)]
  const ticks = [1, 10, 100, 1000, 10_000].flatMap((power) => [power, 2 * power, 5 * power])
  // With few runs an interval can reach zero, which a true logarithm cannot show.
  return {
    scale: { type: 'symlog', domain, nice: false, zero: false },
    axis: { values: ticks, format: ',d', labelFlush: true },
  }
}
