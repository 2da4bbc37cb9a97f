import type { Member } from '../../../overlay/member.js'
import type { Overlay } from '../../../overlay/overlay.js'
import { type Coordinate, keyOf } from '../../../overlay/plane.js'
import { Alarm, type Clock } from '../../../overlay/runtime.js'
import { FilterIndex } from '../filter-index.js'
import type { BrokerMessage } from '../messages.js'
import { contains, isWildcard } from '../topics.js'
import type { Advert, Adverts } from './messages.js'

/** The word of a store that has gone circles, ever farther away, until it is covered or comes to this. */
const mostHops = 128
/** Beyond this, the farthest are left out. */
const mostAdverts = 4096
const gatherMs = 100

type Role = 'store' | 'gate'

/**
 * The stores that this node would read from: a distance vector along the triangulation (Sourlas et al., section 4.1). An advert stops
 * where a nearer store has the same topics, at least as far back. Neighbours tell each other only of changes, so nothing is sent at rest.
 */
export class AdvertTable {
  /** Rises when a store or a filter comes or goes. */
  revision = 0
  readonly #roles: Record<Role, readonly Advert[]> = { store: [], gate: [] }
  readonly #heard = new Map<number, readonly Advert[]>()
  #best: readonly Advert[] = []
  #index = new FilterIndex<Advert>()
  readonly #review: Alarm

  constructor(
    private readonly overlay: Overlay<BrokerMessage>,
    clock: Clock,
  ) {
    this.#review = new Alarm(clock, () => this.#update())
  }

  /** The nearest first, among those of one filter. */
  for(topic: string): Advert[] {
    return this.#best.length === 0 ? [] : this.#index.match(topic)
  }

  advertise(role: Role, own: readonly Advert[]): void {
    if (textOf(own) === textOf(this.#roles[role])) return
    this.#roles[role] = own
    this.#update()
  }

  advertsArrived({ adverts, isGreeting }: Adverts, from: Coordinate): void {
    this.#heard.set(keyOf(from), adverts.slice(0, mostAdverts))
    if (isGreeting) this.#tell([from], false)
    this.#review.within(gatherMs)
  }

  viewChanged(arrived: readonly Member[]): void {
    // A node without a cell greets first, since its hosts do not count it as having arrived.
    const others = arrived.map(({ at }) => at)
    if (this.#best.length + this.#heard.size > 0 || !this.overlay.hasCell) this.#tell(others, true)
    this.#update()
  }

  /** For the coming and going of nodes without a cell, which changes no view. */
  tick(): void {
    if (this.#heard.size > 0 && this.#heard.size !== this.#peers().filter((at) => this.#heard.has(keyOf(at))).length)
      this.#update()
  }

  get #own(): Advert[] {
    return Object.values(this.#roles).flat()
  }

  #peers(): Coordinate[] {
    return [...this.overlay.neighbours, ...this.overlay.lodgers].map(({ at }) => at)
  }

  #update(): void {
    const peers = this.#peers()
    const [linked, self] = [new Set(peers.map(keyOf)), keyOf(this.overlay.self.at)]
    for (const [key, { length }] of this.#heard) if (!linked.has(key) || length === 0) this.#heard.delete(key)
    const heard = [...this.#heard.values()].flat().filter(({ store, hops }) => keyOf(store) !== self && hops < mostHops)
    const best = uncovered([...this.#own, ...heard.map((advert) => ({ ...advert, hops: advert.hops + 1 }))])
    if (textOf(best) === textOf(this.#best)) return
    if (best.map(nameOf).sort().join() !== this.#best.map(nameOf).sort().join()) this.revision++
    this.#best = best
    this.#index = new FilterIndex()
    for (const advert of best) this.#index.add(advert.filter, advert)
    this.#tell(peers, false)
  }

  #tell(peers: readonly Coordinate[], isGreeting: boolean): void {
    const { overlay } = this
    const adverts = overlay.hasCell ? this.#best : this.#own
    for (const at of peers) overlay.sendToNode(at, { type: 'adverts', adverts, isGreeting })
  }
}

/** The nearest first, and each store's filter by its shortest way. */
function uncovered(adverts: Advert[]): Advert[] {
  const kept = new Map<string, Advert>()
  const [byFilter, wildcards] = [new Map<string, Advert[]>(), Array<Advert>()]
  for (const advert of adverts.sort((a, b) => a.hops - b.hops || (nameOf(a) < nameOf(b) ? -1 : 1))) {
    const { filter, hops, depthMs } = advert
    const same = byFilter.get(filter) ?? []
    const covers = (other: Advert): boolean =>
      other.hops < hops && other.depthMs >= Math.max(1, depthMs) && contains(other.filter, filter)
    if (kept.size >= mostAdverts || kept.has(nameOf(advert)) || same.some(covers) || wildcards.some(covers)) continue
    kept.set(nameOf(advert), advert)
    if (isWildcard(filter)) wildcards.push(advert)
    else byFilter.set(filter, [...same, advert])
  }
  return [...kept.values()]
}

function nameOf({ store, filter }: Advert): string {
  return `${keyOf(store)} ${filter}`
}

function textOf(adverts: readonly Advert[]): string {
  return adverts
    .map((advert) => `${nameOf(advert)}\0${advert.hops} ${advert.depthMs} ${Number(advert.hasCell)}`)
    .join('\0')
}
