import { cpus } from 'node:os'

export function machine(): string {
  return `${cpus().length} cores of ${cpus()[0]?.model.trim() ?? 'an unknown processor'}, Node ${process.versions.node}`
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? NaN
}

/** Prints a figure beside its limit. The benchmark exits with 1 if any is missed. */
export function judge(what: string, value: number, limit: number, unit = ''): void {
  const isMet = value <= limit
  console.log(`${what}: ${Number(value.toFixed(2))}${unit} (at most ${limit}${unit}: ${isMet ? 'met' : 'MISSED'})`)
  if (!isMet) process.exitCode = 1
}
