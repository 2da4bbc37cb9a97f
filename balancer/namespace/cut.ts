import type { Steps } from '../steps.js'
import type { Ranking } from './ranking.js'
import { costOf, mostVisits } from './workload.js'

/** Names in two parts, and equation 10 for them. */
export interface Split {
  readonly sides: Uint8Array
  readonly cost: number
}

/**
 * A cut whose cost follows its moves. Each name has a row of bits: the names that a visit from it reaches in its own part, and
 * those that it crosses to. It also has the price of one message: the work in each part, and the crossings. Both depend only on
 * the names below, so a move recomputes the names above it and nothing else.
 */
export class Cut {
  readonly sides: Uint8Array
  /** The work in part 0, the work in part 1, and the crossings. */
  readonly totals = new Float64Array(3)
  readonly #ranking: Ranking
  readonly #steps: Steps
  readonly #words: number
  readonly #secondPart: Int32Array
  /** Two rows for each name, so that a trial is undone by going back to the other. */
  readonly #rows: Int32Array
  readonly #rowAt: Int32Array
  readonly #prices: Float64Array
  readonly #oldPrices: Float64Array
  readonly #pending: Int32Array
  readonly #isRowStale: Uint8Array
  readonly #touched: Int32Array
  #touchedCount = 0
  #moved = -1

  constructor(ranking: Ranking, steps: Steps) {
    const size = ranking.loads.length
    this.#ranking = ranking
    this.#steps = steps
    this.#words = (size + 31) >> 5
    this.sides = new Uint8Array(size)
    this.#secondPart = new Int32Array(this.#words)
    this.#rows = new Int32Array(2 * size * this.#words)
    this.#rowAt = new Int32Array(size).map((_, name) => 2 * name)
    this.#prices = new Float64Array(3 * size)
    this.#oldPrices = new Float64Array(3 * size)
    this.#pending = new Int32Array(this.#words)
    this.#isRowStale = new Uint8Array(size)
    this.#touched = new Int32Array(size)
  }

  get cost(): number {
    return costOf(this.totals[0] ?? 0, this.totals[1] ?? 0, this.totals[2] ?? 0)
  }

  *reset(sides: Uint8Array): Generator<void, void> {
    for (let name = 0; name < sides.length; name++) {
      if (sides[name] !== this.sides[name]) this.#flip(name)
      this.#mark(name, true)
    }
    while (!this.settle()) yield
    this.keep()
  }

  /** Moves a name to the other part. Call `settle` until it is done, and then `keep` or `undo`. */
  move(name: number): void {
    this.#moved = name
    this.#flip(name)
    this.#mark(name, true)
  }

  /** False if it is time to yield before going on. */
  settle(): boolean {
    const pending = this.#pending
    for (let word = 0; word < pending.length; word++) {
      for (let bits = pending[word] ?? 0; bits !== 0; bits = pending[word] ?? 0) {
        pending[word] = bits & (bits - 1)
        if (this.#steps.take(this.#update(32 * word + 31 - Math.clz32(bits & -bits)))) return false
      }
    }
    return true
  }

  keep(): void {
    for (let index = 0; index < this.#touchedCount; index++) this.#isRowStale[this.#touched[index] ?? 0] = 0
    this.#touchedCount = 0
    // Summed afresh, since a running total would keep the rounding errors of a far costlier cut.
    const { loads } = this.#ranking
    for (let kind = 0; kind < 3; kind++) {
      let sum = 0
      for (let name = 0; name < loads.length; name++) sum += (loads[name] ?? 0) * (this.#prices[3 * name + kind] ?? 0)
      this.totals[kind] = sum
    }
    this.#steps.taken += 2 * loads.length
  }

  /** Takes the move back, and writes what it did to the totals into `changes`, from three times the name's rank. */
  undo(changes: Float64Array): void {
    const at = 3 * this.#moved
    changes[at] = changes[at + 1] = changes[at + 2] = 0
    for (let index = 0; index < this.#touchedCount; index++) {
      const name = this.#touched[index] ?? 0
      const load = this.#ranking.loads[name] ?? 0
      if (this.#isRowStale[name]) this.#rowAt[name] = (this.#rowAt[name] ?? 0) ^ 1
      this.#isRowStale[name] = 0
      for (let kind = 0; kind < 3; kind++) {
        const old = this.#oldPrices[3 * name + kind] ?? 0
        changes[at + kind] = (changes[at + kind] ?? 0) + load * ((this.#prices[3 * name + kind] ?? 0) - old)
        this.#prices[3 * name + kind] = old
      }
    }
    this.#touchedCount = 0
    this.#flip(this.#moved)
  }

  #flip(name: number): void {
    this.sides[name] = (this.sides[name] ?? 0) ^ 1
    this.#secondPart[name >> 5] = (this.#secondPart[name >> 5] ?? 0) ^ (1 << name)
  }

  #mark(name: number, isRowStale: boolean): void {
    this.#pending[name >> 5] = (this.#pending[name >> 5] ?? 0) | (1 << name)
    if (isRowStale) this.#isRowStale[name] = 1
  }

  /** Returns the steps that it took, as `#fillRow` and `#price` do. */
  #update(name: number): number {
    const isRowStale = this.#isRowStale[name] === 1
    const parents = this.#ranking.parents[name] ?? []
    this.#touched[this.#touchedCount++] = name
    for (const parent of parents) {
      this.#mark(parent, name === this.#moved || (isRowStale && this.sides[parent] === this.sides[name]))
    }
    return 30 + 3 * parents.length + (isRowStale ? this.#fillRow(name) : 0) + this.#price(name)
  }

  #fillRow(name: number): number {
    const rows = this.#rows
    const row = (this.#rowAt[name] = (this.#rowAt[name] ?? 0) ^ 1) * this.#words
    let work = name >> 5
    for (let word = name >> 5; word >= 0; word--) rows[row + word] = 0
    rows[row + (name >> 5)] = 1 << name
    for (const child of this.#ranking.children[name] ?? []) {
      work += 4
      if (this.sides[child] === this.sides[name]) {
        const from = (this.#rowAt[child] ?? 0) * this.#words
        for (let word = child >> 5; word >= 0; word--)
          rows[row + word] = (rows[row + word] ?? 0) | (rows[from + word] ?? 0)
        work += child >> 5
      } else rows[row + (child >> 5)] = (rows[row + (child >> 5)] ?? 0) | (1 << child)
    }
    return work
  }

  #price(name: number): number {
    const prices = this.#prices
    const side = this.sides[name] ?? 0
    const row = (this.#rowAt[name] ?? 0) * this.#words
    let reached = 0
    let crossed = 0
    let first = 0
    let second = 0
    let crossings = 0
    for (let word = name >> 5; word >= 0; word--) {
      const bits = this.#rows[row + word] ?? 0
      if (bits === 0) continue
      reached += countBits(bits)
      for (let across = bits & ((this.#secondPart[word] ?? 0) ^ -side); across !== 0; across &= across - 1) {
        const at = 3 * (32 * word + 31 - Math.clz32(across & -across))
        first += prices[at] ?? 0
        second += prices[at + 1] ?? 0
        crossings += prices[at + 2] ?? 0
        crossed++
      }
    }
    for (let at = 3 * name; at < 3 * name + 3; at++) this.#oldPrices[at] = prices[at] ?? 0
    prices[3 * name] = Math.min(first + (side ? 0 : reached), mostVisits)
    prices[3 * name + 1] = Math.min(second + (side ? reached : 0), mostVisits)
    prices[3 * name + 2] = Math.min(crossings + crossed, mostVisits)
    return (name >> 4) + 2 * crossed
  }
}

export function countBits(word: number): number {
  const pairs = (word - ((word >>> 1) & 0x55555555)) | 0
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333)
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24
}
