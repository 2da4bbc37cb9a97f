/** Serves its lanes in turn, and each lane in order. */
export class FairQueue<Item> {
  readonly #lanes = new Map<string, Item[]>()
  #length = 0

  constructor(private readonly limit: number) {}

  /** When full, it drops and returns the newest item of the longest lane, which may be this one. */
  push(lane: string, item: Item): Item | undefined {
    const items = this.#lanes.get(lane) ?? []
    items.push(item)
    this.#lanes.set(lane, items)
    if (++this.#length <= this.limit) return undefined
    let longest = { lane, items }
    for (const [lane, items] of this.#lanes) if (items.length > longest.items.length) longest = { lane, items }
    const newest = longest.items.at(-1) ?? item
    this.delete(longest.lane, newest)
    return newest
  }

  shift(): Item | undefined {
    const [lane, items] = this.#lanes.entries().next().value ?? []
    if (lane === undefined || items === undefined) return undefined
    this.#lanes.delete(lane)
    if (items.length > 1) this.#lanes.set(lane, items)
    this.#length--
    return items.shift()
  }

  delete(lane: string, item: Item): void {
    const items = this.#lanes.get(lane) ?? []
    const index = items.lastIndexOf(item)
    if (index < 0) return
    items.splice(index, 1)
    this.#length--
    if (items.length === 0) this.#lanes.delete(lane)
  }
}
