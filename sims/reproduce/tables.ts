/** A table of a paper, with our values beside its own. */
export interface ComparisonTable {
  readonly title: string
  /** How to read it. */
  readonly note: string
  /** Percentages differ by a share of the published value, and coefficients by their plain difference. */
  readonly kind: 'percentages' | 'coefficients' | 'measurements'
  /** The headings of each row's `setting`, and then of its `figures`. */
  readonly headings: readonly string[]
  readonly rows: readonly { readonly setting: readonly string[]; readonly figures: readonly Figure[] }[]
}

export interface Figure {
  readonly ours: number
  /** Half the width of its 95% confidence interval. */
  readonly margin?: number
  /** Absent where the paper has no such figure, and null where it has one that is not available. */
  readonly published?: number | null
  /** Ours less the published. */
  readonly difference?: number
}

export const legend = 'Each entry reads: ours (published, difference).'

export function beside(ours: number, published: number | null | undefined): Figure {
  if (published === undefined) return { ours }
  return published === null ? { ours, published } : { ours, published, difference: ours - published }
}

/** The headings and then the rows, as text. */
export function cellsOf({ kind, headings, rows }: ComparisonTable): string[][] {
  return [
    [...headings],
    ...rows.map(({ setting, figures }) => [...setting, ...figures.map((one) => textOf(one, kind))]),
  ]
}

export function markdownOf(table: ComparisonTable): string {
  const lines = cellsOf(table).toSpliced(1, 0, Array<string>(table.headings.length).fill('---'))
  return [`## ${table.title}`, table.note, lines.map((cells) => `| ${cells.join(' | ')} |`).join('\n')].join('\n\n')
}

const digitsOf = { percentages: 1, measurements: 2, coefficients: 4 }

function textOf({ ours, margin, published }: Figure, kind: ComparisonTable['kind']): string {
  const digits = digitsOf[kind]
  if (margin !== undefined) return `${ours.toFixed(digits)} ± ${margin.toFixed(digits)}`
  if (published === undefined) return ours.toFixed(digits)
  if (published === null) return `${ours.toFixed(digits)} (not available)`
  const difference =
    kind === 'percentages' && published !== 0
      ? `${signed((100 * (ours - published)) / published, digits)}%`
      : signed(ours - published, digits)
  return `${ours.toFixed(digits)} (${published.toFixed(digits)}, ${difference})`
}

function signed(value: number, digits: number): string {
  const size = Math.abs(value).toFixed(digits)
  return Number(size) === 0 ? size : `${value < 0 ? '-' : '+'}${size}`
}
