import { numberCell, textCell } from '../../src/formats/csv-cells.js'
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
