import type { Random } from '../../random.js'

/**
 * How a key shares out the range that it must cover. The paper does not say.
 * `every link` cuts the range at each neighbour within it. `two halves` hands each side whole to its farthest neighbour there.
 */
export const forwardings = ['every link', 'two halves'] as const
export type Forwarding = (typeof forwardings)[number]

/** A skip graph of the keys from 0 to `size - 1`. */
export class SkipGraph {
  /** For each key, its neighbour at each level, from the top down. */
  readonly left: number[][]
  readonly right: number[][]

  constructor(
    readonly size: number,
    random: Random,
  ) {
    const keys = Array.from({ length: size }, (_, key) => key)
    this.left = keys.map(() => [])
    this.right = keys.map(() => [])
    this.#link(keys, random)
  }

  /** The messages that carry a publication from `start` to all other keys, parents first. */
  multicast(start: number, forwarding: Forwarding): [from: number, to: number][] {
    const messages: [number, number][] = []
    const cover = (key: number, low: number, high: number): void => {
      const send = (to: number, first: number, last: number): void => {
        messages.push([key, to])
        cover(to, first, last)
      }
      for (const next of this.right[key] ?? []) {
        if (next > high) continue
        const first = forwarding === 'every link' ? next : key + 1
        send(next, first, high)
        high = first - 1
      }
      for (const next of this.left[key] ?? []) {
        if (next < low) continue
        const last = forwarding === 'every link' ? next : key - 1
        send(next, low, last)
        low = last + 1
      }
    }
    cover(start, 0, this.size - 1)
    return messages
  }

  /** The keys of `list` share a prefix of their membership vectors. Each digit is drawn when it is first needed. */
  #link(list: readonly number[], random: Random): void {
    if (list.length < 2) return
    const [zeros, ones]: [number[], number[]] = [[], []]
    for (const key of list) (random.below(2) === 0 ? zeros : ones).push(key)
    this.#link(zeros, random)
    this.#link(ones, random)
    list.reduce((previous, key) => {
      this.right[previous]?.push(key)
      this.left[key]?.push(previous)
      return key
    })
  }
}
