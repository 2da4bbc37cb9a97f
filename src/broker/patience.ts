import { second } from '../../overlay/runtime.js'

export const longestTimeoutMs = 30 * second

/** How long to wait for an answer, learned from how long answers take: short on a LAN, long on a poor link or disk. */
export class Patience {
  #typicalMs = 0

  constructor(private readonly shortestMs: number) {}

  get timeoutMs(): number {
    return Math.min(longestTimeoutMs, Math.max(this.shortestMs, 3 * this.#typicalMs))
  }

  observe(elapsedMs: number): void {
    this.#typicalMs += (elapsedMs - this.#typicalMs) / 8
  }
}
