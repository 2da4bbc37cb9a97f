import { sum } from '../estimate.js'
import type { ComparisonTable } from '../tables.js'
import type { Experiment, Point } from './experiments.js'

export interface Outcome {
  readonly experiment: Experiment
  /** By run, and then by setting. */
  readonly runs: readonly (readonly Point[])[]
}

interface Claim {
  readonly figures: readonly number[]
  readonly text: string
  /** In percent, as the paper's text states it. */
  readonly stated?: readonly [least: number, most: number]
  /** Our value at each setting of an experiment. `hops` gives a curve's mean there. */
  of(hops: (curve: string, setting?: number) => number, setting: number): number | readonly number[]
}

const above = (a: number, b: number): number => 100 * (a / b - 1)
const below = (a: number, b: number): number => 100 * (1 - a / b)
const both = (value: (method: string) => number): number[] => ['seq', 'wrr'].map(value)
const evenly = [4, 5, 6, 7]

const claims: readonly Claim[] = [
  {
    figures: evenly,
    text: 'seq and wrr behind greedy',
    stated: [1, 15],
    of: (hops) => both((method) => above(hops(method), hops('greedy'))),
  },
  { figures: [4, 5, 6], text: 'wrr ahead of seq', stated: [4, 17], of: (hops) => below(hops('wrr'), hops('seq')) },
  {
    figures: evenly,
    text: 'seq and wrr ahead of random',
    stated: [5, 25],
    of: (hops) => both((method) => below(hops(method), hops('random'))),
  },
  {
    figures: [8],
    text: 'seq and wrr behind greedy',
    stated: [0, 300],
    of: (hops) => both((method) => above(hops(method), hops('greedy'))),
  },
  {
    figures: [9],
    text: 'Rise with a quarter of the stores failed',
    stated: [0, 11],
    of: (hops, failed) => (failed === 5 ? both((method) => above(hops(method), hops(method, 0))) : []),
  },
  {
    figures: [10, 11],
    text: 'Gain of reassigning, once inverted',
    stated: [0, 55],
    of: (hops, exponent) =>
      exponent === 1 ? both((method) => below(hops(method), hops(`${method}, not reassigned`))) : [],
  },
  {
    figures: [10, 11],
    text: 'Reassigning behind planning anew',
    stated: [0, 8],
    of: (hops, exponent) => (exponent === -1 ? [] : above(hops('wrr'), hops('wrr, planned anew'))),
  },
  {
    figures: [...evenly, 8],
    text: 'best ahead of the better of seq and wrr',
    of: (hops) => below(hops('best'), Math.min(...both(hops))),
  },
  { figures: evenly, text: 'best ahead of greedy', of: (hops) => below(hops('best'), hops('greedy')) },
]

export function claimsTable(outcomes: readonly Outcome[]): ComparisonTable {
  const rows = claims.map((claim) => {
    const values = outcomes
      .filter(({ experiment }) => claim.figures.includes(experiment.figure))
      .flatMap(({ experiment: { settings }, runs }) =>
        settings.flatMap((here) =>
          claim.of(
            (curve, setting = here) =>
              sum(runs.map((points) => points[settings.indexOf(setting)]?.[curve]?.hops ?? NaN)),
            here,
          ),
        ),
      )
      .filter(Number.isFinite)
    const [least, most] = claim.stated ?? []
    const within = values.filter((value) => value >= (least ?? NaN) && value <= (most ?? NaN)).length
    const verdict =
      within === values.length
        ? 'agrees'
        : `${within > values.length / 2 ? 'mostly' : 'DISAGREES'}: ${within} of ${values.length} within`
    const sorted = values.toSorted((a, b) => a - b)
    return {
      setting: [
        claim.figures.join(', '),
        claim.text,
        ...(claim.stated ? [claim.stated.join(' to '), verdict] : ['-', '-']),
      ],
      figures: [0, sorted.length >> 1, -1].map((place) => ({ ours: sorted.at(place) ?? NaN })),
    }
  })
  return {
    title: "The paper's stated ranges, beside ours",
    note: 'All are in percent of the mean hops. Ours are over all the settings of these figures, each a mean of the runs. Settings that would divide by no hops are left out.',
    kind: 'percentages',
    headings: ['Figures', 'Claim', 'Paper', 'Verdict', 'Our least', 'Median', 'Most'],
    rows,
  }
}
