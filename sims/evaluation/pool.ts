import { setImmediate } from 'node:timers/promises'
import { InputError, invariant, LimitError, SedaxError } from '../../overlay/errors.js'
import { inLanes, startThreads } from '../threads.js'
import { effortOf, type Job, type JobKind, type Outcome, type Outcomes, perform } from './jobs.js'
import type { Schedule } from './plan.js'
import type { Reply } from './worker.js'

/** Looks up what came of one of the jobs. */
export type Finished = <Kind extends JobKind>(job: Job<Kind>) => Outcomes[Kind]

interface Pool {
  perform(job: Job): Promise<Outcome>
  close(): Promise<void>
}

/** Less than this is done sooner than threads start and warm up. */
const effortWorthThreads = 200_000

/** Outcomes are found by their job and never by their time, so the number of workers cannot change a result. */
export async function performAll(jobs: readonly Job[], { workers, onProgress }: Schedule): Promise<Finished> {
  const effort = jobs.reduce((sum, job) => sum + effortOf(job), 0)
  const lanes = effort < effortWorthThreads ? 1 : Math.min(workers, jobs.length)
  const waiting = jobs.toSorted(byUrgency).values()
  const outcomes = new Map<Job, Outcome>()
  onProgress(0, jobs.length)
  const pool = lanes === 1 ? thisThread : await threads(lanes)
  try {
    await inLanes(waiting, lanes, async (job) => {
      outcomes.set(job, await pool.perform(job))
      onProgress(outcomes.size, jobs.length)
    })
  } finally {
    await pool.close()
  }
  return <Kind extends JobKind>(job: Job<Kind>) => {
    invariant(outcomes.has(job), 'only a job that was performed is looked up')
    return outcomes.get(job) as Outcomes[Kind]
  }
}

/** Floors come first, as a mesh can be too large for them. Then the longest, so that no core is left to finish alone. */
function byUrgency(a: Job, b: Job): number {
  return Number(b.kind === 'floor') - Number(a.kind === 'floor') || effortOf(b) - effortOf(a)
}

const thisThread: Pool = {
  // A run blocks the event loop, so the caller's timers and sockets get a turn before each.
  perform: (job) => setImmediate(job).then(perform),
  close: () => Promise.resolve(),
}

async function threads(count: number): Promise<Pool> {
  const piscina = await startThreads<Job, Reply>(new URL('worker.js', import.meta.url), count)
  return {
    async perform(job) {
      const reply = await piscina.run(job)
      if ('outcome' in reply) return reply.outcome
      const Refusal = [InputError, LimitError].find(({ name }) => name === reply.refusal.name) ?? SedaxError
      throw new Refusal(reply.refusal.message)
    },
    close: () => piscina.destroy(),
  }
}
