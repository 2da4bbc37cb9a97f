import { entry } from '../../../overlay/collections.js'
import type { Member, NodeId } from '../../../overlay/member.js'
import type { Share } from '../messages.js'

/** Some topics' loads, summed by their closest three nodes, and kept up to date one topic at a time. */
export class OwnShares {
  load = 0
  squares = 0
  readonly #shares = new Map<string, { nodes: NodeId[]; load: number; topics: number }>()
  readonly #counted = new Map<string, { key: string; load: number }>()

  list(): Share[] {
    return Array.from(this.#shares.values(), ({ nodes, load }) => ({ nodes, load }))
  }

  has(topic: string): boolean {
    return this.#counted.has(topic)
  }

  set(topic: string, nodes: readonly Member[], load: number): void {
    this.delete(topic)
    if (load === 0) return
    const ids = nodes.map(({ id }) => id)
    const key = ids.join()
    const share = entry(this.#shares, key, () => ({ nodes: ids, load: 0, topics: 0 }))
    share.load += load
    share.topics++
    this.load += load
    this.squares += load * load
    this.#counted.set(topic, { key, load })
  }

  /** Under a name that no topic can have. */
  setStock(self: Member, load: number): void {
    this.set('', [self], load)
  }

  delete(topic: string): void {
    const counted = this.#counted.get(topic)
    const share = counted && this.#shares.get(counted.key)
    if (counted === undefined || share === undefined) return
    this.#counted.delete(topic)
    share.load -= counted.load
    if (--share.topics === 0) this.#shares.delete(counted.key)
    this.load = Math.max(0, this.load - counted.load)
    this.squares = Math.max(0, this.squares - counted.load ** 2)
  }
}
