import type { Random } from '../../random.js'
import { marginOf, minus, sum } from '../estimate.js'
import { beside, type ComparisonTable } from '../tables.js'
import { curves, meanOf, type Outcome, usual } from './experiments.js'
import { alm, audienceOf, type Cost, ofm } from './methods.js'
import { tree } from './networks.js'
import { forwardings } from './skip-graph.js'

/** Section 4.1.1, in percent of ALM-LA. */
const published = { traffic: 71.6, hops: 87.5 }

const below = (a: number, b: number): number => 100 * (1 - a / b)

/** The paper's two numbers, under each reading that its text allows. */
export function headlineTable(runs: number, random: Random): ComparisonTable {
  const audiences = Array.from({ length: runs }, () => audienceOf(tree(usual.clusters), usual.subscribers, random))
  const switched = audiences.map((audience) => ofm(audience, random))
  const mean = (values: number[]): number => sum(values) / values.length
  const readings = [
    ['Traffic', 'traffic', mean],
    ['Most hops, mean of the runs', 'hops', mean],
    ['Most hops in any run', 'hops', (values: number[]) => Math.max(...values)],
  ] as const
  return {
    title: `What OFM saves over ALM-LA, in a tree of ${usual.clusters} clusters with ${usual.subscribers} subscribers`,
    note: 'The paper says neither how its skip graph forwards, nor how it combines the runs. The charts use "every link" and means.',
    kind: 'measurements',
    headings: ['Measure', 'Forwarding', 'ALM-LA', 'OFM', 'Saved (%)'],
    rows: forwardings.flatMap((forwarding) => {
      const overlaid = audiences.map((audience) => alm('sorted', forwarding)(audience, random))
      return readings.map(([name, measure, combine]) => {
        const of = (costs: Cost[]): number => combine(costs.map((cost) => cost[measure]))
        const saved = beside(below(of(switched), of(overlaid)), published[measure])
        return { setting: [name, forwarding], figures: [{ ours: of(overlaid) }, { ours: of(switched) }, saved] }
      })
    }),
  }
}

export function verdictsTable(outcomes: readonly Outcome<Cost>[]): ComparisonTable {
  return {
    title: 'The traffic of our trees, with no switch, beside ALM-LA',
    note: 'ALM-LA has sorted cluster ids. "unclear" means that the 95% confidence interval of the difference holds zero.',
    kind: 'measurements',
    headings: ['Network', 'Setting', 'Ours is', curves.local, curves.ours, 'Saved (%)'],
    rows: outcomes.flatMap((outcome) => {
      const { title, settingTitle, settings } = outcome.experiment
      return settings.map((setting) => {
        const theirs = meanOf(outcome, curves.local, 'traffic', setting)
        const ours = meanOf(outcome, curves.ours, 'traffic', setting)
        const excess = minus(ours, theirs)
        const isClear = outcome.runs.length > 1 && Math.abs(excess.value) > marginOf(excess)
        const verdict = excess.value < 0 ? 'less' : 'MORE'
        return {
          setting: [title, `${setting} ${settingTitle.toLowerCase()}`, isClear ? verdict : 'unclear'],
          figures: [theirs.value, ours.value, below(ours.value, theirs.value)].map((value) => ({ ours: value })),
        }
      })
    }),
  }
}
