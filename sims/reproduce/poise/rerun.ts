import { writeTimeSeries } from '../../charts/files.js'
import { scheduleOf } from '../../evaluation/plan.js'
import { Random } from '../../random.js'
import { sum } from '../estimate.js'
import type { Findings, Paper } from '../paper.js'
import { legend as usualLegend } from '../tables.js'
import { costsOf } from './cuts.js'
import { cdfFigure, latencyFigure } from './figures.js'
import { inputs, tableOne } from './published.js'
import { type Outcome, simulate } from './queues.js'
import { generateScenario, moderate, type Outcomes, type SystemName, systemNames, systemsOf } from './scenario.js'
import { type Run, tablesOf } from './tables.js'

const defaultRuns = 3
const legend = `${usualLegend} Table II is from a queueing model on a generated namespace, and not from the daemon's code.`

export const paper: Paper = {
  citation:
    'Jahanian, Chen and Ramakrishnan: Graph-Based Namespaces and Load Sharing for Efficient Information Dissemination',
  async rerun(folder, options) {
    const { runs, seed, onProgress } = scheduleOf({ ...options, runs: options.runs ?? defaultRuns }, inputs.names)
    const done: Run[] = []
    onProgress(0, runs)
    while (done.length < runs) onProgress(done.push(await perform(new Random(seed, done.length))), runs)
    return { runs, seed, legend, ...(await report(folder, done)) }
  },
}

/** All systems meet the same namespace, network and publications. */
export async function perform(
  random: Random,
  copies: number = moderate.copies,
  sizes: readonly { names: number; links: number }[] = tableOne,
): Promise<Run> {
  const scenario = generateScenario(random.fork(), copies)
  const systems = systemsOf(scenario, random.fork())
  const entries: [SystemName, Outcome][] = []
  for (const name of systemNames) entries.push([name, await simulate(scenario, systems[name])])
  const outcomes = Object.fromEntries(entries) as Outcomes
  const generated = {
    names: scenario.graph.names.length,
    links: scenario.graph.links.length,
    hierarchicalNames: sum(systems['Hierarchical names'].plan.map(({ length }) => length)),
    publications: scenario.publications.length,
    deliveries: outcomes['One rendezvous point'].latencies.count,
  }
  return { costs: sizes.map((size) => costsOf(size, random.fork())), generated, outcomes }
}

export async function report(folder: string, runs: readonly Run[]): Promise<Pick<Findings, 'tables' | 'files'>> {
  const files: string[] = []
  for (const { outcomes } of runs.slice(0, 1)) {
    files.push(...(await writeTimeSeries(folder, 'figure-11', latencyFigure(outcomes))))
    files.push(...(await writeTimeSeries(folder, 'figure-12', cdfFigure(outcomes))))
  }
  return { tables: tablesOf(runs), files }
}
