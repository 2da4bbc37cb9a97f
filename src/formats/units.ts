import { day, gibibyte, hour, kibibyte, mebibyte, minute, second } from '../../overlay/runtime.js'

const durationUnits = unitTable([
  [1, 'ms millisecond milliseconds'],
  [second, 's sec secs second seconds'],
  [minute, 'm min mins minute minutes'],
  [hour, 'h hr hrs hour hours'],
  [day, 'd day days'],
  [7 * day, 'w week weeks'],
])

const sizeUnits = unitTable([
  [1, 'b byte bytes'],
  [1e3, 'kb'],
  [1e6, 'mb'],
  [1e9, 'gb'],
  [1e12, 'tb'],
  [kibibyte, 'kib'],
  [mebibyte, 'mib'],
  [gibibyte, 'gib'],
  [1024 * gibibyte, 'tib'],
])

/** Reads `7d` or `1.5 hours`. A bare number is undefined, since its unit would be a guess. */
export function millisecondsOf(text: string): number | undefined {
  return quantityOf(text, durationUnits)
}

/** Reads `256MiB` or `2 GB`. */
export function bytesOf(text: string): number | undefined {
  return quantityOf(text, sizeUnits)
}

/** Reads `4MiB/s`, or just `4MiB`. */
export function bytesPerSecondOf(text: string): number | undefined {
  return bytesOf(text.replace(/\/\s*s\s*$/i, ''))
}

function quantityOf(text: string, units: ReadonlyMap<string, number>): number | undefined {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?)\s*([a-z]+)$/.exec(text.trim().toLowerCase()) ?? []
  const scale = units.get(unit)
  const quantity = Math.round(Number(amount) * (scale ?? NaN))
  return Number.isFinite(quantity) ? quantity : undefined
}

function unitTable(rows: readonly (readonly [scale: number, names: string])[]): Map<string, number> {
  return new Map(rows.flatMap(([scale, names]) => names.split(' ').map((name) => [name, scale] as const)))
}
