import { entry } from '../../overlay/collections.js'
import { type Coordinate, keyOf, sameCoordinate } from '../../overlay/plane.js'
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
  readonly pull: Pull
  readonly target: Coordinate
  readonly sentMs: number
  readonly askers: Pick<Pull, 'id' | 'asker'>[]
  /** Worked out once another pull of its topic comes by, which few have. */
  wish?: string
}

/**
 * What each node does to a reader's pull on its way to the primary, beginning with the reader's own gateway. It answers from
 * its cache if it can. Otherwise it asks in its own name, once for all who want the same meanwhile, so the answer comes by its cache.
 * These are the content store and the pending interest table of CCN (Detti et al., section II-B).
 */
export class Wayside {
  readonly #pending = new Map<number, Pending>()
  readonly #byTopic = new Map<string, Set<Pending>>()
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
    const { id, asker, topic, wanted, enoughBytes, rank } = pull
    if (rank !== 0 || placement.at(target).isPrimary) return false
    // Only a replica can put several origins' runs in order.
    const cached = wanted.length === 1 && wanted[0] && this.caches.read(topic, wanted[0], enoughBytes)
    if (cached) {
      const { copies, bound } = cached
      overlay.sendToNode(asker, { type: 'pulled', id, copies, bounds: [bound], expecting: false, forReader: true })
      return true
    }
    const same = this.#sameAs(pull, target)
    if (same !== undefined) {
      same.askers.push({ id, asker })
      counters.sharedPulls++
      return true
    }
    if (this.#pending.size >= maxPending) return false
    // The answer to this node's own pull comes here anyway, and need not be passed on to it.
    const isOwn = sameCoordinate(asker, overlay.self.at) && !this.#pending.has(id)
    const sent = isOwn ? pull : { ...pull, id: this.#nextId(), asker: overlay.self.at }
    const pending = { pull: sent, target, sentMs: clock.nowMs(), askers: isOwn ? [] : [{ id, asker }] }
    this.#pending.set(sent.id, pending)
    entry(this.#byTopic, topic, () => new Set<Pending>()).add(pending)
    overlay.sendToOwner(target, sent)
    return true
  }

  pulledArrived(answer: Pulled): void {
    const pending = this.#pending.get(answer.id)
    if (pending === undefined) return
    this.#forget(pending)
    for (const { id, asker } of pending.askers) this.context.overlay.sendToNode(asker, { ...answer, id })
  }

  tick(): void {
    const nowMs = this.context.clock.nowMs()
    for (const pending of this.#pending.values()) if (nowMs - pending.sentMs > pendingMs) this.#forget(pending)
  }

  /** A pull under way that this one can wait for. */
  #sameAs(pull: Pull, target: Coordinate): Pending | undefined {
    const others = this.#byTopic.get(pull.topic)
    if (others === undefined) return undefined
    const [wish, nowMs] = [wishOf(pull, target), this.context.clock.nowMs()]
    const isOpen = ({ sentMs, askers }: Pending): boolean => nowMs - sentMs < shareMs && askers.length < maxAskers
    return [...others].findLast((other) => isOpen(other) && (other.wish ??= wishOf(other.pull, other.target)) === wish)
  }

  #forget(pending: Pending): void {
    const { id, topic } = pending.pull
    const others = this.#byTopic.get(topic)
    this.#pending.delete(id)
    if (others?.delete(pending) && others.size === 0) this.#byTopic.delete(topic)
  }
}

/** It has the place too, as a pull that is sent on after a move may come by again, and must not wait for itself. */
function wishOf({ delegation, wanted, enoughBytes, where = [] }: Pull, target: Coordinate): string {
  return JSON.stringify([keyOf(target), delegation?.version, wanted, enoughBytes, where])
}
