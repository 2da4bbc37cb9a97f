import { type Estimate, marginOf, minus, sum } from '../estimate.js'
import type { ComparisonTable, Figure } from '../tables.js'
import { claimsOf, verdictOn } from './claims.js'
import { type Mode, type Setting, systems } from './scenario.js'
import { measures, modes, type OutcomesOf, settings, settingsOf, windows, withWindow } from './settings.js'

const measureHeadings = Object.values(measures).map(({ title, unit }) => `${title} (${unit})`)
const modeNotes = {
  reliable: "Every item is to arrive, in order. Our packets include the overlay's upkeep, while UDP has none.",
  unreliable: 'Our subscriptions are latest-only, and UDP sends each item once. Only delivered items have a delay.',
}

export function tablesOf(outcomesOf: OutcomesOf): ComparisonTable[] {
  return [
    ...modes.map((mode) => modeTable(mode, outcomesOf)),
    windowTable(outcomesOf),
    completenessTable(outcomesOf),
    claimsTable(outcomesOf),
  ]
}

function modeTable(mode: Mode, outcomesOf: OutcomesOf): ComparisonTable {
  return {
    title: `In ${mode} mode`,
    note: modeNotes[mode],
    kind: 'measurements',
    headings: ['Side', 'System', ...measureHeadings],
    rows: settingsOf(mode).map((setting) => ({
      setting: [`${setting.sideMetres} m`, setting.system],
      figures: figuresOf(setting, outcomesOf),
    })),
  }
}

function windowTable(outcomesOf: OutcomesOf): ComparisonTable {
  return {
    title: 'The receiver window',
    note: 'Full, in reliable mode, at 200 m.',
    kind: 'measurements',
    headings: ['Items', ...measureHeadings],
    rows: windows.map((window) => ({ setting: [String(window)], figures: figuresOf(withWindow(window), outcomesOf) })),
  }
}

function completenessTable(outcomesOf: OutcomesOf): ComparisonTable {
  return {
    title: 'Whether reliable mode delivers everything',
    note: "The paper's does. These are totals of all runs. Where items are missing, the nodes roam on for up to 5 minutes.",
    kind: 'measurements',
    headings: ['System', 'Due', 'In 20 minutes', 'In the end', 'Longest overtime', 'Repeated or out of order'],
    rows: systems.map((system) => {
      const outcomes = settings.filter((one) => one.system === system && one.mode === 'reliable').flatMap(outcomesOf)
      const stretches = outcomes.flatMap((outcome) => outcome.stretches)
      const totals = (['due', 'deliveredInTime', 'delivered'] as const).map((key) =>
        sum(stretches.map((one) => one[key])),
      )
      const overtime = `${Math.max(...outcomes.map(({ overtimeSeconds }) => overtimeSeconds))} s`
      const disordered = sum(outcomes.map((outcome) => outcome.disordered))
      return { setting: [system, ...totals, overtime, disordered].map(String), figures: [] }
    }),
  }
}

function claimsTable(outcomesOf: OutcomesOf): ComparisonTable {
  return {
    title: "The paper's order and trend, and ours",
    note: 'At 200 m unless stated. The gap is right less left, on the same walks. NOT SEEN is the other order, within noise.',
    kind: 'measurements',
    headings: ['Figure', 'The paper says', 'Verdict', 'Our left', 'Our right', 'Gap'],
    rows: claimsOf(outcomesOf).map((claim) => ({
      setting: [String(claim.figure), claim.text, verdictOn(claim)],
      figures: [{ ours: claim.less.value }, { ours: claim.more.value }, figureOf(minus(claim.more, claim.less))],
    })),
  }
}

function figuresOf(setting: Setting, outcomesOf: OutcomesOf): Figure[] {
  return Object.values(measures).map((measure) => figureOf(measure.of(outcomesOf(setting))))
}

function figureOf(estimate: Estimate): Figure {
  return { ours: estimate.value, margin: marginOf(estimate) }
}
