import type { Clock } from '../../overlay/runtime.js'

/** The shortest answer is forgotten over about this long, so that a route that has become slower is not taken for a queue. */
const baseMemoryMs = 120_000
/** Beyond this, their shortest answers are learned again. */
const maxRoutes = 4096

export interface WindowTerms {
  readonly least: number
  readonly first: number
  readonly most: number
  /** How long an answer may take beyond the shortest, before it counts as having stood in a queue. */
  readonly queueingMs: number
}

export interface Answer {
  readonly elapsedMs: number
  /** Answers are compared only with others that have come the same way. */
  readonly route: number
  /** How much it was for, and how much was under way with it. */
  readonly amount: number
  readonly underWay: number
}

/**
 * How much may be under way at once. It shrinks while answers stand in queues, and grows while they do not, as in LEDBAT (RFC 6817).
 * So a long link is kept full, and under overload the backlog waits at its source, where it holds up nothing else.
 */
export class CongestionWindow {
  #size: number
  readonly #bases = new Map<number, { readonly elapsedMs: number; readonly atMs: number }>()

  constructor(
    private readonly clock: Clock,
    private readonly terms: WindowTerms,
  ) {
    this.#size = terms.first
  }

  get size(): number {
    return this.#size
  }

  /** Over one round trip, the window at most halves or doubles. Answers say nothing of a size that is far from being used. */
  observe({ elapsedMs, route, amount, underWay }: Answer): void {
    const atMs = this.clock.nowMs()
    const { queueingMs } = this.terms
    const base = this.#bases.get(route)
    const baseMs = base ? base.elapsedMs + (queueingMs * (atMs - base.atMs)) / baseMemoryMs : Infinity
    if (this.#bases.size >= maxRoutes) this.#bases.clear()
    if (elapsedMs <= baseMs) this.#bases.set(route, { elapsedMs, atMs })
    if (elapsedMs - baseMs > queueingMs) this.grow(-amount / 2)
    else if (2 * underWay >= this.#size) this.grow(amount)
  }

  grow(amount: number): void {
    this.#size = Math.max(this.terms.least, Math.min(this.terms.most, this.#size + amount))
  }
}
