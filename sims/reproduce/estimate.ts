import { studentT95 } from '../charts/student.js'

/** A value from independent samples. Estimates whose samples met the same conditions can be compared pair by pair. */
export interface Estimate {
  readonly value: number
  /** How far each sample pulls the value, to first order. They add up to nothing. */
  readonly residuals: readonly number[]
}

/** The ratio of two totals, such as of all delays to all deliveries. */
export function ratioOf(samples: readonly (readonly [amount: number, count: number])[]): Estimate {
  const total = sum(samples.map(([, count]) => count))
  const value = sum(samples.map(([amount]) => amount)) / total
  return { value, residuals: samples.map(([amount, count]) => ((amount - value * count) * samples.length) / total) }
}

/** What the two have in common cancels, so this is often far surer than either. */
export function minus(a: Estimate, b: Estimate): Estimate {
  return {
    value: a.value - b.value,
    residuals: a.residuals.map((residual, index) => residual - (b.residuals[index] ?? NaN)),
  }
}

export function distance(a: Estimate, b: Estimate): Estimate {
  return a.value < b.value ? minus(b, a) : minus(a, b)
}

/** Half the width of the 95% confidence interval. It takes two samples or more. */
export function marginOf({ residuals }: Estimate): number {
  const degrees = residuals.length - 1
  return studentT95(degrees) * Math.sqrt(sum(residuals.map((residual) => residual ** 2)) / degrees / residuals.length)
}

export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0)
}
