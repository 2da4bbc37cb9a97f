import type { SweepChart, SweepPanel, SweepPoint } from '../../charts/types.js'
import { marginOf } from '../estimate.js'
import { type Mode, systems, tableTwo, topics } from './scenario.js'
import { type Measure, measures, type OutcomesOf, settingOf, sidesMetres, windows, withWindow } from './settings.js'
import type { Outcome } from './trial.js'

const subtitle = `${tableTwo.nodes} roaming nodes, ${topics} topics. The bars are 95% confidence intervals.`
const titles = {
  reliable: "Reliable mode (the paper's figures 13 and 15)",
  unreliable: "Unreliable mode (the paper's figures 19, 17 and 28)",
}

export function areaFigure(mode: Mode, outcomesOf: OutcomesOf): SweepChart {
  const panels = Object.values(measures).map((measure) => ({
    ...headingsOf(measure),
    curves: systems.map((system) => ({
      label: system,
      points: sidesMetres.map((side) => pointOf(side, measure, outcomesOf(settingOf(system, mode, side)))),
    })),
  }))
  return { title: titles[mode], subtitle, settingTitle: 'Side of the area (m)', panels }
}

export function windowFigure(outcomesOf: OutcomesOf): SweepChart {
  const panels = [measures.delay, measures.packets].map((measure) => ({
    ...headingsOf(measure),
    curves: [
      {
        label: 'Full, reliable, 200 m',
        points: windows.map((window) => pointOf(window, measure, outcomesOf(withWindow(window)))),
      },
    ],
  }))
  return {
    title: "The receiver window (the paper's figures 24 and 25)",
    subtitle,
    settingTitle: 'Window (items)',
    panels,
  }
}

function headingsOf({ title, unit }: Measure): Omit<SweepPanel, 'curves'> {
  return { title, valueTitle: `${title} (${unit})` }
}

function pointOf(setting: number, measure: Measure, outcomes: readonly Outcome[]): SweepPoint {
  const estimate = measure.of(outcomes)
  const [{ value }, margin] = [estimate, marginOf(estimate)]
  return { setting, value, low: Math.max(0, value - margin), high: Math.min(measure.most, value + margin) }
}
