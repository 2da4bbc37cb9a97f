import type { Config } from 'vega-lite'
import { InputError } from '../../overlay/errors.js'
import { theme } from './style.js'

/** Okabe and Ito's colours, with wine for their yellow, which fades on white. The dashes survive a grey print. */
const pens = [
  { colour: '#0072b2', dash: [1, 0] },
  { colour: '#d55e00', dash: [7, 3] },
  { colour: '#009e73', dash: [2, 2] },
  { colour: '#cc79a7', dash: [8, 2, 2, 2] },
  { colour: '#000000', dash: [13, 3] },
  { colour: '#e69f00', dash: [4, 4] },
  { colour: '#56b4e9', dash: [8, 2, 2, 2, 2, 2] },
  { colour: '#882255', dash: [2, 5] },
]

interface ByLabel<Value> {
  field: 'label'
  type: 'nominal'
  title: null
  scale: { domain: string[]; range: Value[] }
}

export function labelsOf(curves: readonly { readonly label: string }[]): string[] {
  const labels = [...new Set(curves.map(({ label }) => label))]
  if (labels.length === 0 || labels.length > pens.length) {
    throw new InputError(`A chart shows 1 to ${pens.length} curves, but this one has ${labels.length}.`)
  }
  return labels
}

/** The channels that tell curves apart by their field `label`. */
export function pensFor(labels: string[]): { color: ByLabel<string>; strokeDash: ByLabel<number[]> } {
  const byLabel = { field: 'label', type: 'nominal', title: null } as const
  return {
    color: { ...byLabel, scale: { domain: labels, range: pens.map(({ colour }) => colour) } },
    strokeDash: { ...byLabel, scale: { domain: labels, range: pens.map(({ dash }) => dash) } },
  }
}

/** Framed panels, above a legend that fits in `width` pixels. */
export function curveConfig(labels: readonly string[], width: number): Config {
  const longestLabel = Math.max(...labels.map(({ length }) => length))
  const legendColumns = Math.max(1, Math.floor(width / (60 + 8 * longestLabel)))
  return {
    ...theme,
    view: { stroke: '#888888' },
    legend: {
      ...theme.legend,
      orient: 'bottom',
      columns: Math.ceil(labels.length / Math.ceil(labels.length / legendColumns)),
      symbolType: 'stroke',
      symbolSize: 1100,
      symbolStrokeWidth: 2,
      clipHeight: 14,
    },
  }
}
