import { entry } from '../overlay/collections.js'

/** A node's load at each resilience level (Hoefling et al., section IV-C). */
export interface NodeLoad {
  /** As primary (eq. 1). */
  readonly l1: number
  /** As primary and secondary (eq. 2). */
  readonly l2: number
  /** As primary and secondary, after the worst single failure of another node (eq. 4). */
  readonly l3: number
}

interface Account<Node> {
  primary: number
  secondary: number
  /** What the node takes on as tertiary, by the node whose failure causes it. */
  readonly standby: Map<Node, number>
}

export class LoadModel<Node> {
  readonly #accounts = new Map<Node, Account<Node>>()

  /** `nodes` are the closest three of a coordinate, or as many as the mesh has. */
  add([primary, secondary, tertiary]: readonly Node[], load: number): void {
    if (primary === undefined) return
    this.#account(primary).primary += load
    if (secondary === undefined) return
    this.#account(secondary).secondary += load
    if (tertiary === undefined) return
    const { standby } = this.#account(tertiary)
    for (const failed of [primary, secondary]) standby.set(failed, (standby.get(failed) ?? 0) + load)
  }

  loadOf(node: Node): NodeLoad {
    const { primary, secondary, standby } = this.#account(node)
    return { l1: primary, l2: primary + secondary, l3: primary + secondary + Math.max(0, ...standby.values()) }
  }

  #account(node: Node): Account<Node> {
    return entry(this.#accounts, node, () => ({ primary: 0, secondary: 0, standby: new Map<Node, number>() }))
  }
}
