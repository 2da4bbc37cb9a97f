import type { TimePoint } from '../../charts/types.js'

const binsPerDecade = 20

/** Summaries of more latencies than are worth keeping. */
export class Latencies {
  count = 0
  totalMs = 0
  maxMs = 0
  readonly #bySecond: { count: number; totalMs: number }[] = []
  /** From a millisecond to almost three hours. The outer bins also take what lies beyond them. */
  readonly #bins = new Float64Array(7 * binsPerDecade + 1)

  add(publishedMs: number, latencyMs: number): void {
    this.count++
    this.totalMs += latencyMs
    this.maxMs = Math.max(this.maxMs, latencyMs)
    const second = (this.#bySecond[Math.floor(publishedMs / 1000)] ??= { count: 0, totalMs: 0 })
    second.count++
    second.totalMs += latencyMs
    const bin = Math.min(this.#bins.length - 1, Math.max(0, Math.ceil(binsPerDecade * Math.log10(latencyMs))))
    this.#bins[bin] = (this.#bins[bin] ?? 0) + 1
  }

  /** The mean in milliseconds, for each second of publishing. */
  overTime(): TimePoint[] {
    return this.#bySecond.flatMap(({ count, totalMs }, time) => ({ time, value: totalMs / count }))
  }

  /** The percentage that took no longer than 10 to the power of `time` milliseconds, up to the longest. */
  cdf(): TimePoint[] {
    const points: TimePoint[] = []
    for (let [bin, within] = [0, 0]; within < this.count; bin++) {
      within += this.#bins[bin] ?? 0
      points.push({ time: bin / binsPerDecade, value: (100 * within) / this.count })
    }
    return points
  }
}
