import { InputError, LimitError, SedaxError } from '../../overlay/errors.js'
import type { NodeId } from '../../overlay/member.js'
import { type Coordinate, sameCoordinate } from '../../overlay/plane.js'
import { minute, pause } from '../../overlay/runtime.js'
import { likeliest } from '../../overlay/spelling.js'
import { isHeld } from './catalogue.js'
import type { Context } from './context.js'
import type { Handovers } from './handovers.js'
import type { Inspection, Location } from './inspection.js'
import type { Shelf } from './shelf.js'
import type { Tenancy } from './tenancy.js'
import { checkTopic } from './topics.js'

const firstLookMs = 10
const slowestLookMs = 250
/** A move that the primary is still working on is waited for however long it takes. */
const moveStartMs = minute / 2

/** What an operator can make the mesh do. Each request is repeated until its result shows, so any node may fail meanwhile. */
export class Steering {
  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
    private readonly inspection: Inspection,
    private readonly tenancy: Tenancy,
    private readonly handovers: Handovers,
  ) {}

  /** `to` is a node's id or name. Resolves once the home has the new entry, and the old primary has let go. */
  async move(topic: string, to: NodeId, pinned: boolean): Promise<Location> {
    checkTopic(topic)
    const { nodes } = await this.inspection.status()
    const named = nodes.filter(({ id, name }) => id === to || name === to)
    const [node] = named
    if (node === undefined || named.length > 1) {
      const cause = node === undefined ? 'No node in reach has' : 'Several nodes have'
      const guess =
        node === undefined
          ? likeliest(
              to.slice(0, 100),
              nodes.map(({ name }) => name),
            )
          : undefined
      const remedy = `${guess === undefined ? '' : `Did you mean ${guess}? `}Take an id from "sedax status".`
      throw new InputError(`${cause} the id or name ${JSON.stringify(to)}. ${remedy}`)
    }
    if (node.drained) throw new InputError(`${node.name} is drained, and takes no topics. Undo that first.`)
    if (!node.hasCell) {
      throw new InputError(
        `${node.name} ${node.leaf ? 'is a leaf' : 'has a failing disk'}, and takes no topics. Name another.`,
      )
    }
    return this.#delegate(topic, () => ({ x: node.at[0], y: node.at[1] }), pinned)
  }

  unpin(topic: string): Promise<Location> {
    return this.#delegate(topic, () => this.context.placement.of(topic).at, false)
  }

  /** Resolves once this node holds nothing but its stock. It goes on serving its clients, and gets its cell back when it restarts. */
  async drain(): Promise<void> {
    const { overlay, log } = this.context
    await this.#checkSuccessors()
    log.info({}, 'draining')
    this.tenancy.setDrained(true)
    // Of two drains that begin at once, at least one sees the other now.
    await this.#checkSuccessors().catch((error: unknown) => {
      this.tenancy.setDrained(false)
      throw error
    })
    await this.#until(() => {
      if (!this.tenancy.isDrained) throw new SedaxError('The drain was undone before it had finished.')
      return overlay.isSettled && !overlay.ownsCell && this.shelf.unsyncedBytes === 0 && !this.#holdsAnything()
    })
    log.info({}, 'drained')
  }

  async undrain(): Promise<void> {
    const { overlay } = this.context
    this.tenancy.setDrained(false)
    await this.#until(() => overlay.isSettled)
  }

  #holdsAnything(): boolean {
    for (const topic of this.shelf.topics.values())
      if (isHeld(topic) && (!this.context.stock.keeps(topic.name) || this.handovers.isDue(topic.name))) return true
    return false
  }

  async #checkSuccessors(): Promise<void> {
    const { overlay, level } = this.context
    const { nodes } = await this.inspection.status()
    const others = nodes.filter(({ id, hasCell }) => id !== overlay.self.id && hasCell).length
    const copies = Math.min(level, 2)
    if (others >= copies) return
    throw new LimitError(
      `A drain needs ${copies} other nodes to take the topics, but finds ${others}. Add one, or undo a drain.`,
    )
  }

  async #delegate(topic: string, target: () => Coordinate, pinned: boolean): Promise<Location> {
    const { overlay, placement, clock } = this.context
    let activeMs = clock.nowMs()
    return this.#until(async () => {
      const trace = await this.inspection.trace(topic)
      const { at, home, delegation } = placement.of(topic)
      const to = target()
      const isThere = sameCoordinate(at, to) && (delegation?.pinned ?? false) === pinned
      if (
        trace !== undefined &&
        isThere &&
        (trace.isAtRest || (!trace.isMoving && !pinned && sameCoordinate(at, home)))
      )
        return trace.location
      if (trace?.isMoving) activeMs = clock.nowMs()
      if (clock.nowMs() - activeMs > moveStartMs) {
        throw new LimitError(
          `${JSON.stringify(topic)} did not move. The node or its partner may be full: see "sedax status".`,
        )
      }
      if (!isThere) overlay.sendToOwner(at, { type: 'move', topic, to, pinned, delegation })
      return false
    })
  }

  async #until<Result>(look: () => Result | false | Promise<Result | false>): Promise<Result> {
    for (let pauseMs = firstLookMs; ; pauseMs = Math.min(slowestLookMs, 1.3 * pauseMs)) {
      const result = await look()
      if (result !== false) return result
      await pause(this.context.clock, pauseMs)
    }
  }
}
