export interface Outcome {
  readonly sent: number
  readonly acknowledged: number
  readonly arrived: number
  readonly lost: number
  readonly duplicated: number
  readonly reordered: number
  /** Arrived, but like nothing that was sent. */
  readonly altered: number
  /** The longest time between two arrivals. */
  readonly longestPauseMs: number
  readonly onceAndInOrder: boolean
}

/** Compares what arrives with what was sent. Payloads must differ from each other. */
export class Tally {
  readonly #places = new Map<string, number>()
  readonly #seen = new Set<number>()
  #furthest = -1
  #lastArrivalMs: number | undefined
  readonly #counts = { acknowledged: 0, arrived: 0, duplicated: 0, reordered: 0, altered: 0, longestPauseMs: 0 }

  sent(payload: string): void {
    this.#places.set(payload, this.#places.size)
  }

  acknowledged(): void {
    this.#counts.acknowledged++
  }

  arrived(payload: string, nowMs: number): void {
    const counts = this.#counts
    counts.arrived++
    counts.longestPauseMs = Math.max(counts.longestPauseMs, Math.round(nowMs - (this.#lastArrivalMs ?? nowMs)))
    this.#lastArrivalMs = nowMs

    const place = this.#places.get(payload)
    if (place === undefined) counts.altered++
    else if (this.#seen.has(place)) counts.duplicated++
    else {
      if (place < this.#furthest) counts.reordered++
      this.#seen.add(place)
      this.#furthest = Math.max(this.#furthest, place)
    }
  }

  get outcome(): Outcome {
    const { acknowledged, duplicated, reordered, altered } = this.#counts
    const sent = this.#places.size
    const lost = sent - this.#seen.size
    const onceAndInOrder = acknowledged === sent && lost + duplicated + reordered + altered === 0
    return { sent, ...this.#counts, lost, onceAndInOrder }
  }
}
