/** A seeded source of chance. One seed gives one sequence, on every platform. */
export class Random {
  #a: number
  #b: number
  #c: number
  #counter = 1

  /** Each `stream` of a seed is independent of the others. */
  constructor(seed: number, stream = 0) {
    this.#a = stream
    this.#b = seed >>> 0
    this.#c = Math.floor(seed / 2 ** 32)
    for (let round = 0; round < 16; round++) this.#word()
  }

  /** Uniform in [0, 1), with 53 bits. */
  readonly next = (): number => ((this.#word() >>> 5) * 2 ** 26 + (this.#word() >>> 6)) / 2 ** 53

  /** A whole number from 0 to `bound - 1`. */
  below(bound: number): number {
    return Math.floor(this.next() * bound)
  }

  between(low: number, high: number): number {
    return low + this.next() * (high - low)
  }

  pick<Item>(items: readonly Item[]): Item {
    const item = items[this.below(items.length)]
    if (item === undefined) throw new RangeError('There is nothing to pick from.')
    return item
  }

  shuffled<Item>(items: readonly Item[]): Item[] {
    const order = [...items]
    for (let last = order.length - 1; last > 0; last--) {
      const other = this.below(last + 1)
      ;[order[last], order[other]] = [order[other] as Item, order[last] as Item]
    }
    return order
  }

  fork(): Random {
    return new Random(this.below(2 ** 48))
  }

  /** Doty-Humphrey's SFC32. */
  #word(): number {
    const word = (this.#a + this.#b + this.#counter++) | 0
    this.#a = this.#b ^ (this.#b >>> 9)
    this.#b = (this.#c + (this.#c << 3)) | 0
    this.#c = (((this.#c << 21) | (this.#c >>> 11)) + word) | 0
    return word
  }
}
