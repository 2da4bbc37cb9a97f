import { invariant } from '../../overlay/errors.js'

/** Each figure is computed for one run, the quantiles by nearest rank, and then averaged over the runs. */
export interface LoadStatistics {
  readonly mean: number
  readonly q1: number
  readonly q99: number
  readonly max: number
}

type Sample = readonly number[]

export function statisticsOf(runs: readonly Sample[]): LoadStatistics {
  const sorted = runs.map(ascending)
  const averaged = (percent: number): number => mean(sorted.map((run) => nearestRank(run, percent)))
  return { mean: mean(runs.map(mean)), q1: averaged(1), q99: averaged(99), max: averaged(100) }
}

/** The quantile of all runs taken as one sample, which is also where their averaged CCDF crosses `100 - percent`. */
export function pooledQuantile(runs: readonly Sample[], percent: number): number {
  return nearestRank(ascending(runs.flat()), percent)
}

export function mean(sample: Sample): number {
  return sample.reduce((sum, value) => sum + value, 0) / sample.length
}

/** Pearson's coefficient. */
export function correlation(xs: Sample, ys: Sample): number {
  return covariance(xs, ys) / Math.sqrt(covariance(xs, xs) * covariance(ys, ys))
}

function covariance(xs: Sample, ys: Sample): number {
  const [meanX, meanY] = [mean(xs), mean(ys)]
  return mean(xs.map((x, index) => (x - meanX) * ((ys[index] ?? NaN) - meanY)))
}

function ascending(sample: Sample): Float64Array {
  return Float64Array.from(sample).sort()
}

function nearestRank(sorted: Float64Array, percent: number): number {
  // Multiplying first keeps a whole rank whole: 0.07 * 100 is a little more than 7.
  const value = sorted[Math.ceil((percent * sorted.length) / 100) - 1]
  invariant(value !== undefined, 'a sample is not empty')
  return value
}
