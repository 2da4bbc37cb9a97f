import { levels, loadsAt } from '../../evaluation/result.js'
import { correlation, mean, pooledQuantile, statisticsOf } from '../../evaluation/statistics.js'
import { beside, type ComparisonTable, type Figure } from '../tables.js'
import { balanced, cellSizes, type Published, unbalanced } from './published.js'
import { priced, type RunsOf, type Setting } from './settings.js'

const loadHeadings = ['Mean', 'q1', 'q99', 'q99, pooled']
const estimators = 'q1 and q99 are taken in each run and averaged. A pooled quantile is that of the averaged CCDF.'

export function tablesOf(runsOf: RunsOf): ComparisonTable[] {
  return [tableOne(runsOf), cellSizeTable(runsOf), tableTwo(runsOf), tableThree(runsOf)]
}

function tableOne(runsOf: RunsOf): ComparisonTable {
  return {
    title: 'Table I: node loads without delegation',
    note: `In percent of the mean level-1 load. ${estimators}`,
    kind: 'percentages',
    headings: ['Topics a node', 'Level', ...loadHeadings],
    rows: unbalanced.flatMap(({ topics, loads }) =>
      levels.map((level) => ({
        setting: [`${topics.perNode} ${topics.loads}`, String(level)],
        figures: loadFigures(loadsAt(level, runsOf({ name: 'none', topics })), loads[`l${level}`]),
      })),
    ),
  }
}

function cellSizeTable(runsOf: RunsOf): ComparisonTable {
  const areas = runsOf({ name: 'none' }).map(({ cellAreas }) => cellAreas)
  const { q1, q99 } = statisticsOf(areas)
  const row = (estimator: string, low: number, high: number): ComparisonTable['rows'][number] => ({
    setting: [estimator],
    figures: [beside(low, cellSizes.q1), beside(high, cellSizes.q99)],
  })
  return {
    title: 'Section VI-B: cell sizes',
    note: 'In percent of the mean cell.',
    kind: 'percentages',
    headings: ['Quantiles', 'q1', 'q99'],
    rows: [row('of each run, averaged', q1, q99), row('pooled', pooledQuantile(areas, 1), pooledQuantile(areas, 99))],
  }
}

function tableTwo(runsOf: RunsOf): ComparisonTable {
  return {
    title: 'Table II: correlation of cell size and node load',
    note: "Pearson's coefficient, taken in each run and averaged.",
    kind: 'coefficients',
    headings: ['Topics a node', ...levels.map((level) => `Level ${level}`)],
    rows: unbalanced.map(({ topics, correlations }) => ({
      setting: [`${topics.perNode} ${topics.loads}`],
      figures: levels.map((level) => {
        const ours = runsOf({ name: 'none', topics }).map((run) => correlation(run.cellAreas, run.loads[`l${level}`]))
        return beside(mean(ours), correlations[`l${level}`])
      }),
    })),
  }
}

function tableThree(runsOf: RunsOf): ComparisonTable {
  const strategies: readonly (Setting & { label: string; l3?: Published })[] = [...balanced, ...priced]
  return {
    title: 'Table III: level-3 loads by strategy',
    note:
      `In percent of the mean level-1 load. ${estimators} The paper has no priced, no maxima and no messages. ` +
      'Messages are those of one decision.',
    kind: 'percentages',
    headings: ['Strategy', 'Queries', ...loadHeadings, 'Max', 'Messages'],
    rows: strategies.map((strategy) => {
      const runs = runsOf(strategy)
      const loads = loadsAt(3, runs)
      return {
        setting: [strategy.label, String(strategy.queries ?? 'any')],
        figures: [
          ...loadFigures(loads, strategy.l3),
          { ours: statisticsOf(loads).max },
          { ours: mean(runs.map((run) => run.messagesPerDecision)) },
        ],
      }
    }),
  }
}

function loadFigures(runs: readonly (readonly number[])[], published: Published | undefined): Figure[] {
  const ours = statisticsOf(runs)
  const [mean, q1, q99] = published ?? []
  return [beside(ours.mean, mean), beside(ours.q1, q1), beside(ours.q99, q99), beside(pooledQuantile(runs, 99), q99)]
}
