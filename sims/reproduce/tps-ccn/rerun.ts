import { join } from 'node:path'
import { invariant } from '../../../overlay/errors.js'
import { numberCell } from '../../../src/formats/csv-cells.js'
import { writeSweep } from '../../charts/files.js'
import { writeText } from '../../evaluation/files.js'
import { type Schedule, scheduleOf } from '../../evaluation/plan.js'
import { inLanes, startThreads } from '../../threads.js'
import type { Findings, Paper } from '../paper.js'
import { areaFigure, windowFigure } from './figures.js'
import { type Setting, tableTwo, type Trial } from './scenario.js'
import { type OutcomesOf, settings } from './settings.js'
import { tablesOf } from './tables.js'
import perform, { type Outcome, stretchesPerRun } from './trial.js'

const defaultRuns = 2
const legend =
  `An entry's ± is its 95% confidence interval, from ${stretchesPerRun} stretches of each run. The radio is a disc with ` +
  "no loss, contention or limit of bandwidth, and neither OLSR's packets nor TCP's acknowledgements are counted."

export const paper: Paper = {
  citation:
    'Detti, Tassetto, Blefari Melazzi and Fedi: Exploiting Content Centric Networking to develop topic-based, publish-subscribe MANET systems',
  async rerun(folder, options) {
    const schedule = scheduleOf({ ...options, runs: options.runs ?? defaultRuns }, tableTwo.nodes)
    const { runs, seed } = schedule
    return { runs, seed, legend, ...(await report(folder, await runAll(settings, schedule))) }
  },
}

export async function runAll(
  chosen: readonly Setting[],
  { runs, seed, workers, onProgress }: Schedule,
  publishingMs: number = tableTwo.publishingMs,
): Promise<OutcomesOf> {
  const trials = chosen.flatMap((setting) =>
    Array.from({ length: runs }, (_, run): Trial => ({ ...setting, seed, run, publishingMs })),
  )
  const outcomes = new Map(chosen.map((setting) => [nameOf(setting), new Array<Outcome>(runs)]))
  const outcomesOf = (setting: Setting): Outcome[] => {
    const own = outcomes.get(nameOf(setting))
    invariant(own, 'the tables and figures draw only on listed settings')
    return own
  }
  let done = 0
  onProgress(done, trials.length)
  const lanes = Math.min(workers, trials.length)
  const threads =
    lanes > 1 ? await startThreads<Trial, Outcome>(new URL('trial.js', import.meta.url), lanes) : undefined
  try {
    await inLanes(trials.values(), lanes, async (trial) => {
      outcomesOf(trial)[trial.run] = await (threads ? threads.run(trial) : perform(trial))
      onProgress(++done, trials.length)
    })
  } finally {
    await threads?.destroy()
  }
  return outcomesOf
}

export async function report(folder: string, outcomesOf: OutcomesOf): Promise<Pick<Findings, 'tables' | 'files'>> {
  const samples = join(folder, 'stretches.csv')
  await writeText(samples, stretchesCsv(outcomesOf))
  const files = [
    ...(await writeSweep(folder, 'reliable', areaFigure('reliable', outcomesOf))),
    ...(await writeSweep(folder, 'unreliable', areaFigure('unreliable', outcomesOf))),
    ...(await writeSweep(folder, 'window', windowFigure(outcomesOf))),
    samples,
  ]
  return { tables: tablesOf(outcomesOf), files }
}

function stretchesCsv(outcomesOf: OutcomesOf): string {
  const rows = settings.flatMap((setting) =>
    outcomesOf(setting).flatMap(({ stretches }, run) =>
      stretches.map(({ due, deliveredInTime, delivered, delaySeconds, transmissions }, stretch) => {
        const numbers = [run + 1, stretch + 1, due, deliveredInTime, delivered, delaySeconds, transmissions]
        return [nameOf(setting), ...numbers.map(numberCell)].join(',')
      }),
    ),
  )
  const headings = 'system,mode,side_m,window,run,stretch,due,delivered_in_time,delivered,total_delay_s,transmissions'
  return [headings, ...rows, ''].join('\n')
}

function nameOf({ system, mode, sideMetres, window }: Setting): string {
  return [system, mode, sideMetres, window].join(',')
}
