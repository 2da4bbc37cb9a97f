import { pages } from '../../overlay/collections.js'
import { second } from '../../overlay/runtime.js'
import type { Context } from './context.js'
import { pageBytes } from './messages.js'

/** The paper's polling timeout (Detti et al., table 2). */
const pollMs = 4 * second

/**
 * Delay-tolerant mode (Detti et al., section V-D). On an island, a topic's replicas are stand-ins that may know less than a
 * node that has just come from the other side. So a gateway that may be on one asks all nodes in view what they have cached.
 */
export class Discovery {
  #dueMs = Infinity

  constructor(
    private readonly context: Context,
    private readonly filters: () => Iterable<string>,
  ) {}

  viewChanged(): void {
    this.#dueMs = -Infinity
  }

  tick(): void {
    const { overlay, clock, settings } = this.context
    if (!settings.delayTolerant || clock.nowMs() < this.#dueMs) return
    this.#dueMs = overlay.lost.length > 0 ? clock.nowMs() + pollMs : Infinity
    const others = overlay.view.filter((member) => member !== overlay.self).map(({ at }) => at)
    for (const filters of pages(this.filters(), pageBytes, (filter) => filter.length + 4)) {
      overlay.sendToNodes(others, { type: 'discover', filters })
    }
  }
}
