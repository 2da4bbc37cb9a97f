import type { SweepChart, SweepPanel } from '../../charts/types.js'
import type { ComparisonTable } from '../tables.js'
import type { Churn, Crowd, GateMethod, QueryCount } from './queries.js'

export type QueryCounts = Readonly<Record<GateMethod, readonly QueryCount[]>>

/** Section 4.2. Its text does not give the rates, so those are ours. */
export const crowd: Crowd = { publishers: 10, subscribers: 100 }
const middleRate = 0.02
const rates = [0, middleRate, 2 * middleRate]
export const churns: readonly Churn[] = rates.flatMap((leaving) => rates.map((joining) => ({ joining, leaving })))

const columns = [
  ['EITHER, counted', 'either', 'counted'],
  ['Equation 1', 'either', 'predicted'],
  ['BOTH, counted', 'both', 'counted'],
  ['Equation 2', 'both', 'predicted'],
] as const
const note = `One simulated mesh for each method, with ${crowd.subscribers} subscribing gateways and ${crowd.publishers} publishers. The sender's appeal every 2 s is not counted.`

export function queryChart(counts: QueryCounts): SweepChart {
  const panelOf = (varied: keyof Churn, fixed: keyof Churn): SweepPanel => ({
    title: `By the rate of ${varied}, with ${100 * middleRate}% ${fixed}`,
    valueTitle: 'Queries a second',
    curves: columns.map(([label, method, measure]) => ({
      label,
      points: counts[method]
        .filter((count) => count[fixed] === middleRate)
        .map(({ [varied]: rate, [measure]: value }) => ({ setting: 100 * rate, value, low: value, high: value })),
    })),
  })
  return {
    title: "Queries to the gate (the paper's figure 13)",
    subtitle: `${note} The curves are drawn slightly apart.`,
    settingTitle: 'Rate (% of the subscribers a second)',
    panels: [panelOf('joining', 'leaving'), panelOf('leaving', 'joining')],
  }
}

export function queryTable(counts: QueryCounts): ComparisonTable {
  return {
    title: 'Figure 13. Queries to the gate, a second',
    note,
    kind: 'measurements',
    headings: ['Joining (%/s)', 'Leaving (%/s)', ...columns.map(([label]) => label)],
    rows: churns.map(({ joining, leaving }, place) => ({
      setting: [joining, leaving].map((rate) => String(100 * rate)),
      figures: columns.map(([, method, measure]) => ({ ours: counts[method][place]?.[measure] ?? NaN })),
    })),
  }
}
