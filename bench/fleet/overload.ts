import { second } from '../../overlay/runtime.js'
import { cpuSecondsOf, judge } from '../report.js'
import { withDaemons } from './daemons.js'
import type { Run } from './run.js'

/** Slow nodes are offered twice what they can carry. They must keep their links, and recover by themselves. */
export function overload(run: Run): Promise<void> {
  return withDaemons(run, 'overload', async (daemons) => {
    const work = daemons.workOn(run.scaled(20_000))
    const trial = await daemons.trialOf(work)
    await trial.publish({ messages: work.topics })
    await daemons.settle()
    daemons.holdToThirdOfCore()
    try {
      const { perSecond: capacity } = await trial.publish({ seconds: run.scaled(15) })
      const modest = { rate: Math.ceil(Math.min(200, capacity / 4)), seconds: run.scaled(10) }
      await daemons.settle()
      const usualMs = (await trial.publish(modest)).latencyMs?.p99 ?? NaN
      console.log(`On a third of a core each, they carry ${Math.round(capacity)} a second on ${work.topics} topics`)

      // A meter whose window is full skips its reading. With endless queues, no broker could be done 30 s later.
      const [rate, seconds, inFlight] = [
        Math.ceil(2 * capacity),
        run.scaled(120),
        run.flags.window * (work.connections ?? 1),
      ]
      const [startMs, cpuBefore] = [performance.now(), daemons.total(cpuSecondsOf)]
      const { messages } = await trial.publish({ rate, seconds, inFlight, isHeedless: true })
      const elapsed = (performance.now() - startMs) / second
      const percent = (100 * (daemons.total(cpuSecondsOf) - cpuBefore)) / elapsed
      console.log(
        `Offered ${rate} a second for ${seconds} s, they took ${messages} of ${rate * seconds}, on ${Math.round(percent)}% of a core together`,
      )
      judge('From the end of the offer until all had arrived, once and in order', elapsed - seconds, 30, ' s')

      // The last five of the 30 s show the CPU at rest.
      await daemons.sleep(Math.max(0, seconds + run.scaled(25) - elapsed))
      judge('CPU at rest, of one core', await daemons.cpuPercentOver(run.scaled(5)), 6, '%')
      const afterMs = (await trial.publish(modest)).latencyMs?.p99 ?? NaN
      const what = `p99 at ${modest.rate} a second, which was ${usualMs.toFixed(1)} ms before`
      judge(what, afterMs, Math.round(Math.max(100, 2 * usualMs)), ' ms')
    } finally {
      judge('Neighbours lost', daemons.logLines().filter((line) => line.includes('lost a neighbour')).length, 0)
    }
  })
}
