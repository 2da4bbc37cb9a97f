import { type Coordinate, keyOf } from '../../overlay/plane.js'
import { second } from '../../overlay/runtime.js'
import type { Caches } from './caches.js'
import { type Context, serials } from './context.js'
import type { Pull, Pulled } from './messages.js'

/** A pull that has been under way for longer may be lost, so the next one goes on by itself. It is below any timeout. */
const shareMs = 250
/** As long as any reader waits. */
const pendingMs = 30 * second
/** Further pulls pass untouched. */
const maxPending = 1024
const maxAskers = 1024

interface Pending {
  readonly wish: string
  readonly sentMs: number
  readonly askers: Pick<Pull, 'id' | 'asker'>[]
}

/**
 * What each node does to a reader's pull on its way to the primary, beginning with the reader's own gateway. It answers from
 * its cache if it can. Otherwise it asks in its own name, once for all who want the same meanwhile, so the answer comes by its cache.
 * These are the content store and the pending interest table of CCN (Detti et al., section II-B).
 */
export class Wayside {
  readonly #pending = new Map<number, Pending>()
  readonly #byWish = new Map<string, Pending>()
  readonly #nextId: () => number

  constructor(
    private readonly context: Context,
    private readonly caches: Caches,
  ) {
    this.#nextId = serials(context)
  }

  /** Returns whether it has taken the pull over. */
  takes(pull: Pull, target: Coordinate): boolean {
    const { overlay, placement, clock, counters } = this.context
    const { id, asker, topic, wanted, enoughBytes, rank, delegation } = pull
    if (rank !== 0 || placement.at(target).isPrimary) return false
    // Only a replica can put several origins' runs in order.
    const cached = wanted.length === 1 && wanted[0] && this.caches.read(topic, wanted[0], enoughBytes)
    if (cached) {
      const { copies, bound } = cached
      overlay.sendToNode(asker, { type: 'pulled', id, copies, bounds: [bound], expecting: false, forReader: true })
      return true
    }
    // A pull that is sent on after a move may come by again, and must not wait for itself.
    const wish = JSON.stringify([topic, keyOf(target), delegation?.version, wanted, enoughBytes, pull.where ?? []])
    const same = this.#byWish.get(wish)
    if (same !== undefined && clock.nowMs() - same.sentMs < shareMs && same.askers.length < maxAskers) {
      same.askers.push({ id, asker })
      counters.sharedPulls++
      return true
    }
    if (this.#pending.size >= maxPending) return false
    const [ownId, pending] = [this.#nextId(), { wish, sentMs: clock.nowMs(), askers: [{ id, asker }] }]
    this.#pending.set(ownId, pending)
    this.#byWish.set(wish, pending)
    overlay.sendToOwner(target, { ...pull, id: ownId, asker: overlay.self.at })
    return true
  }

  pulledArrived(answer: Pulled): void {
    const pending = this.#pending.get(answer.id)
    if (pending === undefined) return
    this.#forget(answer.id, pending)
    for (const { id, asker } of pending.askers) this.context.overlay.sendToNode(asker, { ...answer, id })
  }

  tick(): void {
    const nowMs = this.context.clock.nowMs()
    for (const [id, pending] of this.#pending) if (nowMs - pending.sentMs > pendingMs) this.#forget(id, pending)
  }

  #forget(id: number, pending: Pending): void {
    this.#pending.delete(id)
    if (this.#byWish.get(pending.wish) === pending) this.#byWish.delete(pending.wish)
  }
}
