import { InputError } from '../../overlay/errors.js'
import { studentT95 } from './student.js'
import type { CcdfPoint } from './types.js'

const evenSteps = 200
const tailSteps = 150

/** The CCDF of each run's node loads, averaged over the runs. It starts at load 0 and ends at 0%. */
export function ccdfOf(runs: readonly (readonly number[])[]): CcdfPoint[] {
  if (runs.length === 0 || runs.some((loads) => loads.length === 0 || !loads.every(Number.isFinite))) {
    throw new InputError('A CCDF needs at least one run, and each run needs at least one load, all of them finite.')
  }
  const sortedRuns = runs.map((loads) => Float64Array.from(loads).sort())
  const t = runs.length > 1 ? studentT95(runs.length - 1) : 0
  return gridOf(Float64Array.from(runs.flat()).sort()).map((load) => {
    const shares = sortedRuns.map((loads) => (100 * countAbove(loads, load)) / loads.length)
    const above = sum(shares) / runs.length
    const variance = sum(shares.map((share) => (share - above) ** 2)) / Math.max(1, runs.length - 1)
    const margin = t * Math.sqrt(variance / runs.length)
    return { load, above, low: Math.max(0, above - margin), high: Math.min(100, above + margin) }
  })
}

/** Quantiles follow a curve however narrow it is. Those in geometric steps keep its tail smooth on a log axis. */
function gridOf(pooled: Float64Array): number[] {
  const last = pooled.length - 1
  const even = Array.from({ length: evenSteps + 1 }, (_, step) => (last * step) / evenSteps)
  const tail = Array.from({ length: tailSteps }, (_, step) => pooled.length - pooled.length ** (step / tailSteps))
  const loads = [...even, ...tail].map((rank) => pooled[Math.round(rank)] ?? 0)
  return [...new Set([0, ...loads.filter((load) => load > 0)])].sort((a, b) => a - b)
}

function countAbove(sorted: Float64Array, load: number): number {
  let [low, high] = [0, sorted.length]
  while (low < high) {
    const middle = (low + high) >>> 1
    if ((sorted[middle] ?? Infinity) > load) high = middle
    else low = middle + 1
  }
  return sorted.length - low
}

function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0)
}
