import { entry } from '../../../overlay/collections.js'
import { idsOf, type Member, type NodeId } from '../../../overlay/member.js'
import type { Share } from '../messages.js'

/** Before the squares of what is counted in it could overflow. */
const smallestUnit = 1e-60

interface Sum {
  readonly key: string
  readonly nodes: NodeId[]
  amount: number
  topics: number
}

/** Some topics' loads, summed by their closest three nodes, and kept up to date one topic at a time. */
export class OwnShares {
  /** Amounts are in this unit. All rates fade alike, so the unit can do it for them. */
  #unit = 1
  #amount = 0
  #squares = 0
  readonly #sums = new Map<string, Sum>()
  readonly #counted = new Map<string, { readonly sum: Sum; amount: number }>()
  readonly #keys = new WeakMap<readonly Member[], string>()

  get load(): number {
    return this.#amount * this.#unit
  }

  get squares(): number {
    return this.#squares * this.#unit ** 2
  }

  list(): Share[] {
    return Array.from(this.#sums.values(), ({ nodes, amount }) => ({ nodes, load: amount * this.#unit }))
  }

  has(topic: string): boolean {
    return this.#counted.has(topic)
  }

  set(topic: string, nodes: readonly Member[], load: number): void {
    if (load === 0) return this.delete(topic)
    const key = entry(this.#keys, nodes, () => idsOf(nodes).join())
    if (this.#counted.get(topic)?.sum.key !== key) this.delete(topic)
    const sum = entry(this.#sums, key, () => ({ key, nodes: idsOf(nodes), amount: 0, topics: 0 }))
    const counted = entry(this.#counted, topic, () => {
      sum.topics++
      return { sum, amount: 0 }
    })
    this.#change(counted, load / this.#unit)
  }

  /** Under a name that no topic can have. */
  setStock(topic: string, self: Member, load: number): void {
    this.set(`\0${topic}`, [self], load)
  }

  delete(topic: string): void {
    const counted = this.#counted.get(topic)
    if (counted === undefined) return
    this.#change(counted, 0)
    this.#counted.delete(topic)
    if (--counted.sum.topics === 0) this.#sums.delete(counted.sum.key)
    if (this.#counted.size === 0) this.#amount = this.#squares = 0
  }

  /** Leaves this share of every load. */
  fade(share: number): void {
    if ((this.#unit *= share) >= smallestUnit) return
    for (const counted of this.#counted.values()) this.#change(counted, counted.amount * this.#unit)
    this.#unit = 1
    // What rounding has left in the sums would now outweigh their parts.
    this.#amount = this.#squares = 0
    for (const sum of this.#sums.values()) sum.amount = 0
    for (const { sum, amount } of this.#counted.values()) this.#change({ sum, amount: 0 }, amount)
  }

  #change(counted: { readonly sum: Sum; amount: number }, amount: number): void {
    const { sum, amount: before } = counted
    sum.amount = Math.max(0, sum.amount - before + amount)
    this.#amount = Math.max(0, this.#amount - before + amount)
    this.#squares = Math.max(0, this.#squares - before ** 2 + amount ** 2)
    counted.amount = amount
  }
}
