import { writeSweep } from '../../charts/files.js'
import type { SweepChart, SweepPanel } from '../../charts/types.js'
import { scheduleOf } from '../../evaluation/plan.js'
import { Random } from '../../random.js'
import { marginOf, ratioOf } from '../estimate.js'
import type { Paper } from '../paper.js'
import type { ComparisonTable } from '../tables.js'
import { claimsTable, type Outcome } from './claims.js'
import { experiments } from './experiments.js'

const defaultRuns = 10
const legend = 'Each run has its own random trees. The paper gives curves and ranges, and no tables.'

export const paper: Paper = {
  citation:
    'Sourlas, Flegkas, Paschos, Katsaros and Tassiulas: Storage planning and replica assignment in content-centric publish/subscribe networks',
  async rerun(folder, options) {
    const { runs, seed, onProgress } = scheduleOf({ ...options, runs: options.runs ?? defaultRuns }, 250)
    let done = 0
    const outcomes = experiments.map((experiment, index): Outcome => ({
      experiment,
      runs: Array.from({ length: runs }, (_, run) => {
        const points = experiment.run(new Random(seed, run * experiments.length + index))
        onProgress(++done, runs * experiments.length)
        return points
      }),
    }))
    outcomes.sort((a, b) => a.experiment.figure - b.experiment.figure)
    const files: string[] = []
    for (const figure of new Set(outcomes.map(({ experiment }) => experiment.figure))) {
      files.push(
        ...(await writeSweep(
          folder,
          `figure-${figure}`,
          chartOf(outcomes.filter(({ experiment }) => experiment.figure === figure)),
        )),
      )
    }
    return { runs, seed, legend, tables: [claimsTable(outcomes), ...outcomes.map(tableOf)], files }
  },
}

function panelOf({ experiment, runs }: Outcome, measure: 'hops' | 'other'): SweepPanel {
  const curves = Object.keys(runs[0]?.[0] ?? {}).map((label) => ({
    label,
    points: experiment.settings.map((setting, place) => {
      const estimate = ratioOf(runs.map((points) => [points[place]?.[label]?.[measure] ?? NaN, 1]))
      const [{ value }, margin] = [estimate, runs.length > 1 ? marginOf(estimate) : 0]
      return { setting, value, low: value - margin, high: value + margin }
    }),
  }))
  const valueTitle = measure === 'hops' ? 'Mean hops' : experiment.otherTitle
  return {
    title: experiment.title,
    valueTitle,
    curves: curves.filter(({ points }) => points.some(({ value }) => value !== 0)),
  }
}

function chartOf(outcomes: readonly Outcome[]): SweepChart {
  const { figure = 0, title = '', settingTitle = '' } = outcomes[0]?.experiment ?? {}
  const panels = outcomes.flatMap((outcome) => [panelOf(outcome, 'hops'), panelOf(outcome, 'other')])
  return {
    title: `${title.replace(/,.*/, '')} (the paper's figure ${figure})`,
    subtitle: 'Means over random trees, with 95% confidence intervals.',
    settingTitle,
    panels,
  }
}

function tableOf(outcome: Outcome): ComparisonTable {
  const { figure, title, settingTitle, settings } = outcome.experiment
  const { curves } = panelOf(outcome, 'hops')
  return {
    title: `Figure ${figure}: ${title}`,
    note: 'Mean hops.',
    kind: 'measurements',
    headings: [settingTitle, ...curves.map(({ label }) => label)],
    rows: settings.map((setting, place) => ({
      setting: [String(setting)],
      figures: curves.map(({ points }) => ({ ours: points[place]?.value ?? NaN })),
    })),
  }
}
