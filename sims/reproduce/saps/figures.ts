import type { SweepChart, SweepPanel } from '../../charts/types.js'
import { marginOf } from '../estimate.js'
import type { ComparisonTable } from '../tables.js'
import { curvesOf, meanOf, type Outcome } from './experiments.js'
import type { Cost } from './methods.js'
import type { Resources } from './resources.js'

const means = 'Means of the runs, with 95% confidence intervals.'

function curvesFor<Measure extends string>(
  outcome: Outcome<Record<Measure, number>>,
  measure: Measure,
): SweepPanel['curves'] {
  return curvesOf(outcome).map((label) => ({
    label,
    points: outcome.experiment.settings.map((setting) => {
      const estimate = meanOf(outcome, label, measure, setting)
      const [{ value }, margin] = [estimate, outcome.runs.length > 1 ? marginOf(estimate) : 0]
      return { setting, value, low: value - margin, high: value + margin }
    }),
  }))
}

/** The outcomes share a figure and its settings. */
export function deliveryChart(outcomes: readonly Outcome<Cost>[]): SweepChart {
  const { figure = 0, settingTitle = '', settings = [] } = outcomes[0]?.experiment ?? {}
  return {
    title: `One publication, by the number of ${settingTitle.toLowerCase()} (the paper's figure ${figure})`,
    subtitle: `${means} Only OFM needs OpenFlow switches.`,
    settingTitle,
    ticks: settings,
    panels: outcomes.flatMap((outcome): SweepPanel[] => [
      {
        title: `${outcome.experiment.title}: traffic`,
        valueTitle: 'Messages between clusters',
        valueScale: 'log',
        curves: curvesFor(outcome, 'traffic'),
      },
      {
        title: `${outcome.experiment.title}: delay`,
        valueTitle: 'Most hops between clusters',
        valueScale: 'log',
        curves: curvesFor(outcome, 'hops'),
      },
    ]),
  }
}

export function resourceChart(outcome: Outcome<Resources>): SweepChart {
  const { figure, title, settingTitle, settings } = outcome.experiment
  return {
    title: `${title} (the paper's figure ${figure})`,
    subtitle: `${means} A host holds up to 1,000 subscribers.`,
    settingTitle,
    ticks: settings.filter((setting) => Number.isInteger(Math.log10(setting))),
    panels: [
      {
        title: 'Flow entries',
        valueTitle: 'Entries per switch',
        valueScale: 'linear',
        curves: curvesFor(outcome, 'entries'),
      },
      {
        title: 'Buckets that rewrite addresses',
        valueTitle: 'Buckets per switch',
        valueScale: 'linear',
        curves: curvesFor(outcome, 'buckets'),
      },
    ],
  }
}

export function tablesOf(figure: number, { settingTitle, panels }: SweepChart): ComparisonTable[] {
  return panels.map(({ title, valueTitle, curves }) => ({
    title: `Figure ${figure}. ${title}`,
    note: `${valueTitle}.`,
    kind: 'measurements',
    headings: [settingTitle, ...curves.map(({ label }) => label)],
    rows: (curves[0]?.points ?? []).map(({ setting }, place) => ({
      setting: [String(setting)],
      figures: curves.map(({ points }) => ({ ours: points[place]?.value ?? NaN })),
    })),
  }))
}
