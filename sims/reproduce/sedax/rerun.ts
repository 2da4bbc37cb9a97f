import { invariant } from '../../../overlay/errors.js'
import { writeCcdf } from '../../charts/files.js'
import { jobsOf } from '../../evaluation/jobs.js'
import { type Schedule, scheduleOf } from '../../evaluation/plan.js'
import { performAll } from '../../evaluation/pool.js'
import type { Paper } from '../paper.js'
import { figureFour, figureThree } from './figures.js'
import { experimentOf, nodes, type RunsOf, type Setting, settings } from './settings.js'
import { tablesOf } from './tables.js'

export const paper: Paper = {
  citation: 'Hoefling, Mills and Menth: Distributed Load Balancing for Resilient Information-Centric SeDAX Networks',
  async rerun(folder, options) {
    const schedule = scheduleOf(options, nodes)
    const runsOf = await runAll(schedule)
    const files = [
      ...(await writeCcdf(folder, 'figure-3', figureThree(runsOf))),
      ...(await writeCcdf(folder, 'figure-4', figureFour(runsOf))),
    ]
    return { runs: schedule.runs, seed: schedule.seed, tables: tablesOf(runsOf), files }
  },
}

/** Settings that come to the same experiment share its runs. */
async function runAll(schedule: Schedule): Promise<RunsOf> {
  const { runs, seed } = schedule
  const keyOf = (setting: Setting): string => JSON.stringify(experimentOf(setting, seed))
  const jobs = new Map(settings.map((setting) => [keyOf(setting), jobsOf('loads', experimentOf(setting, seed), runs)]))
  const outcomeOf = await performAll([...jobs.values()].flat(), schedule)
  return (setting) => {
    const series = jobs.get(keyOf(setting))
    invariant(series, 'the tables and figures draw only on listed settings')
    return series.map(outcomeOf)
  }
}
