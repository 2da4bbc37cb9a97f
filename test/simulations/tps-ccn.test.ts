// Worker threads can load only compiled code.
import { expect } from 'vitest'
import { runAll } from '../../dist/sims/reproduce/tps-ccn/rerun.js'
import { minute } from '../../overlay/runtime.js'
import { systems } from '../../sims/reproduce/tps-ccn/scenario.js'
import { measures, settingOf } from '../../sims/reproduce/tps-ccn/settings.js'
import { longTest } from '../support/form.js'

const schedule = { runs: 1, seed: 1, workers: 2, onProgress: () => undefined }

longTest(
  "in the paper's scenario at 200 m, reliable mode delivers everything, and Full has the lowest delay",
  async () => {
    const settings = systems.map((system) => settingOf(system, 'reliable'))
    const outcomes = settings.map(await runAll(settings, { ...schedule, runs: 3 }))
    for (const { stretches, disordered } of outcomes.flat()) {
      expect([stretches.map(({ delivered }) => delivered), disordered]).toEqual([stretches.map(({ due }) => due), 0])
    }
    const [full, ...others] = outcomes.map((runs) => measures.delay.of(runs).value)
    expect(full).toBeLessThan(Math.min(...others))
  },
  900_000,
)

longTest('one seed gives one result, on any number of threads', async () => {
  const settings = [settingOf('Full', 'unreliable'), settingOf('UDP', 'unreliable')]
  const outcomesWith = async (changes) => settings.map(await runAll(settings, { ...schedule, ...changes }, minute))
  const outcomes = await outcomesWith({})
  expect(await outcomesWith({ workers: 1 })).toEqual(outcomes)
  expect(await outcomesWith({ seed: 2 })).not.toEqual(outcomes)
})
