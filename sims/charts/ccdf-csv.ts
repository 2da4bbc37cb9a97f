import type { CcdfChart } from './types.js'

/** One row for each point. */
export function ccdfCsv({ panels }: CcdfChart): string {
  const rows = panels.flatMap(({ title, curves }) =>
    curves.flatMap(({ label, points }) =>
      points.map(({ load, above, low, high }) =>
        [textCell(title), textCell(label), ...[load, above, low, high].map(numberCell)].join(','),
      ),
    ),
  )
  return ['panel,curve,load,above,low,high', ...rows, ''].join('\n')
}

/** A spreadsheet runs a cell that begins like a formula, even in quotes, unless an apostrophe comes first. */
function textCell(text: string): string {
  const inert = /^(\s*[=+\-@]|[\t\r])/.test(text) ? `'${text}` : text
  return /[",;\t\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert
}

function numberCell(value: number): string {
  return String(Number(value.toPrecision(10)))
}
