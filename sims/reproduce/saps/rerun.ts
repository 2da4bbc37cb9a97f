import { writeSweep } from '../../charts/files.js'
import { scheduleOf } from '../../evaluation/plan.js'
import { Random } from '../../random.js'
import type { Paper } from '../paper.js'
import { headlineTable, verdictsTable } from './claims.js'
import { deliveries, type Experiment, type Outcome, type Sample, switchResources, usual } from './experiments.js'
import { deliveryChart, resourceChart, tablesOf } from './figures.js'
import { countQueries, type GateMethod, type QueryCount } from './queries.js'
import { churns, crowd, queryChart, queryTable } from './query-figure.js'

/** Section 4.1. */
const defaultRuns = 100
const legend =
  'Each run has its own subscribers and skip graphs. Figure 13 is run once. Where the paper states a value: ours (published, difference).'

export const paper: Paper = {
  citation: 'Akiyama, Teranishi, Banno, Iida and Kawai: Scalable Pub/Sub System Using OpenFlow Control',
  async rerun(folder, options) {
    const { runs, seed, onProgress } = scheduleOf({ ...options, runs: options.runs ?? defaultRuns }, usual.subscribers)
    const steps = runs * (deliveries.length + 1) + 2
    let done = 0
    const chance = new Random(seed)
    const perform = <Measures>(experiment: Experiment<Measures>): Outcome<Measures> => {
      const random = chance.fork()
      const run = (): Sample<Measures>[] => {
        const samples = experiment.settings.map((setting) => experiment.sample(setting, random))
        onProgress(++done, steps)
        return samples
      }
      return { experiment, runs: Array.from({ length: runs }, run) }
    }
    const count = async (method: GateMethod): Promise<QueryCount[]> => {
      const counts = await countQueries(method, crowd, churns, seed)
      onProgress(++done, steps)
      return counts
    }
    onProgress(done, steps)
    const headline = headlineTable(runs, chance.fork())
    const outcomes = deliveries.map(perform)
    const charts = new Map(
      deliveries.map(({ figure }) => [
        figure,
        deliveryChart(outcomes.filter(({ experiment }) => experiment.figure === figure)),
      ]),
    ).set(switchResources.figure, resourceChart(perform(switchResources)))
    const queries = { either: await count('either'), both: await count('both') }
    const files: string[] = []
    for (const [figure, chart] of charts) files.push(...(await writeSweep(folder, `figure-${figure}`, chart)))
    files.push(...(await writeSweep(folder, 'figure-13', queryChart(queries))))
    const tables = [
      headline,
      verdictsTable(outcomes),
      ...[...charts].flatMap((entry) => tablesOf(...entry)),
      queryTable(queries),
    ]
    return { runs, seed, legend, tables, files }
  },
}
