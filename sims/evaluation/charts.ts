import { InputError } from '../../overlay/errors.js'
import type { CcdfChart, CcdfCurve, CcdfPanel, CellMap } from '../charts/types.js'
import { labelOf, levels, type LoadResult } from './result.js'

/**
 * Writes `ccdf.csv`, `ccdf.svg`, `ccdf.png`, `map.svg` and `map.png`, and returns their paths. One result is drawn at
 * all three levels. Several, from one comparison, are drawn at the level that they even out.
 */
export async function writeLoadCharts(folder: string, results: LoadResult | readonly LoadResult[]): Promise<string[]> {
  const all = [results].flat()
  const [first] = all
  if (!first) throw new InputError('There is nothing to draw. Give at least one result.')
  if (all.some((result) => settingOf(result) !== settingOf(first))) {
    throw new InputError('Results in one chart need the same nodes, topics, level, runs and seed. Draw these apart.')
  }
  const { ensureFolder, writeCcdf, writeCellMap } = await import('../charts/files.js')
  await ensureFolder(folder)
  return [
    ...(await writeCcdf(folder, 'ccdf', ccdfChartOf(first, all))),
    ...(await writeCellMap(folder, 'map', cellMapOf(first, all))),
  ]
}

export function sampleCaption(runs: number): string {
  return runs === 1 ? 'one run' : `mean of ${runs} runs with 95% confidence bands`
}

function ccdfChartOf(first: LoadResult, all: readonly LoadResult[]): CcdfChart {
  return {
    title: 'Distribution of node loads',
    subtitle: `${meshOf(first)}, ${sampleCaption(first.runs)}`,
    panels: all.length === 1 ? [panelOfLevels(first)] : panelsOfStrategies(first, all),
  }
}

function panelOfLevels(result: LoadResult): CcdfPanel {
  return {
    title: result.strategy === 'none' ? 'No balancing' : `${labelOf(result)}, evening out level ${result.level}`,
    curves: levels.map((level) => ({ label: `level ${level}`, points: result.ccdf[`l${level}`] })),
    floor: result.floor,
  }
}

/** Beside `none` the balancing strategies all look alike, so they also get a close-up of their busiest nodes. */
function panelsOfStrategies({ level, floor }: LoadResult, all: readonly LoadResult[]): CcdfPanel[] {
  const curveOf = (result: LoadResult): CcdfCurve => ({ label: labelOf(result), points: result.ccdf[`l${level}`] })
  const overview = { title: `Level ${level}, by strategy`, curves: all.map(curveOf), floor }
  const balancing = all.filter(({ strategy }) => strategy !== 'none')
  if (balancing.length < 2) return [overview]
  const curves = balancing.map(curveOf)
  const from = Math.min(floor ?? Infinity, ...balancing.map((result) => result[`l${level}`].mean))
  const to = Math.max(from, ...curves.map(({ points }) => points.at(-1)?.load ?? 0))
  return [overview, { title: 'Close-up', curves, floor, loadRange: [0.97 * from, 1.01 * to] }]
}

function cellMapOf(first: LoadResult, all: readonly LoadResult[]): CellMap {
  return {
    title: `Cells by level-${first.level} load`,
    subtitle: `${meshOf(first)}, first run`,
    lattice: first.map.lattice,
    panels: all.map((result) => ({
      title: labelOf(result),
      cells: result.map.cells.map(({ at, outline, ...loads }) => ({ at, outline, load: loads[`l${first.level}`] })),
    })),
  }
}

function settingOf({ nodes, topics, level, runs, seed, map }: LoadResult): string {
  return [nodes, topics, level, runs, seed, map.lattice.width, map.lattice.height].join()
}

function meshOf({ nodes, topics }: LoadResult): string {
  return `${nodes.toLocaleString('en')} nodes, ${topics.toLocaleString('en')} topics`
}
