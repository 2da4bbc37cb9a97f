import { type Coordinate, sameCoordinate } from '../../../overlay/plane.js'
import { second } from '../../../overlay/runtime.js'
import type { Context } from '../context.js'
import { entryOf } from '../delegation/delegation.js'
import type { Seating } from './seating.js'

/** Well below the guests that one node takes. */
const movesPerTick = 64
/** A node that has just started may not have heard of the splits yet. */
const graceMs = 3 * second

/** Brings each name to where it belongs, by an ordinary move. Its home sees to that, as the one node that always knows where it is. */
export class Usher {
  #astray: { readonly name: string; readonly to: Coordinate }[] = []
  #settledRevision = -1
  readonly #startMs: number

  constructor(
    private readonly context: Context,
    private readonly seating: Seating,
  ) {
    this.#startMs = context.clock.nowMs() + graceMs
  }

  tick(): void {
    const { overlay, placement, clock } = this.context
    const revision = this.seating.revision + placement.revision
    if (clock.nowMs() < this.#startMs || revision === this.#settledRevision) return
    if (this.#astray.length === 0) this.#astray = this.#findAstray()
    if (this.#astray.length === 0) this.#settledRevision = revision
    for (const { name: topic, to } of this.#astray.splice(0, movesPerTick)) {
      const { at, delegation } = placement.of(topic)
      overlay.sendToOwner(at, { type: 'move', topic, to, pinned: false, delegation, forNamespace: true })
    }
  }

  #findAstray(): { name: string; to: Coordinate }[] {
    const { placement } = this.context
    return this.seating.parts.flatMap(({ at: to, names }) =>
      names.flatMap((name) => {
        const { at, delegation } = placement.of(name)
        const isAstray = !sameCoordinate(at, to) && !delegation?.pinned && placement.of(entryOf(name)).isPrimary
        return isAstray ? [{ name, to }] : []
      }),
    )
  }
}
