import { type Estimate, ratioOf } from '../estimate.js'
import { type Mode, type Setting, type System, systems, tableTwo } from './scenario.js'
import type { Outcome, Stretch } from './trial.js'

export const modes: readonly Mode[] = ['reliable', 'unreliable']
export const sidesMetres = [100, 150, 200]
export const windows = [1, tableTwo.window, 9]

export function settingOf(system: System, mode: Mode, sideMetres = 200): Setting {
  return { system, mode, sideMetres, window: tableTwo.window }
}

/** The paper varies it in unreliable mode, and says that reliable mode does the same. Our unreliable pull is for one item. */
export function withWindow(window: number): Setting {
  return { ...settingOf('Full', 'reliable'), window }
}

export function settingsOf(mode: Mode): Setting[] {
  return sidesMetres.flatMap((side) => systems.map((system) => settingOf(system, mode, side)))
}

export const settings: readonly Setting[] = [
  ...modes.flatMap(settingsOf),
  ...windows.filter((window) => window !== tableTwo.window).map(withWindow),
]

/** In the order of the runs. */
export type OutcomesOf = (setting: Setting) => readonly Outcome[]

export interface Measure {
  readonly title: string
  readonly unit: string
  /** No confidence interval reaches beyond this. */
  readonly most: number
  of(outcomes: readonly Outcome[]): Estimate
}

function ratio(sample: (stretch: Stretch) => [amount: number, count: number]): Measure['of'] {
  return (outcomes) => ratioOf(outcomes.flatMap(({ stretches }) => stretches.map(sample)))
}

/** The paper's three (section VII). */
export const measures = {
  delay: {
    title: 'Mean delay',
    unit: 's',
    most: Infinity,
    of: ratio(({ delaySeconds, delivered }) => [delaySeconds, delivered]),
  },
  delivery: {
    title: 'Delivery ratio',
    unit: '%',
    most: 100,
    of: ratio(({ deliveredInTime, due }) => [100 * deliveredInTime, due]),
  },
  packets: {
    title: 'Packets',
    unit: 'per delivery',
    most: Infinity,
    of: ratio(({ transmissions, deliveredInTime }) => [transmissions, deliveredInTime]),
  },
} satisfies Record<string, Measure>
