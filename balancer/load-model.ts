import { entry } from '../overlay/collections.js'

// Equations and sections are those of Hoefling, Mills and Menth, "Distributed Load Balancing for Resilient
// Information-Centric SeDAX Networks".

/** Section IV-B. 1: one copy. 2: two copies. 3: two copies, restored after each failure. */
export type Level = 1 | 2 | 3

/** A node's load at each resilience level. */
export interface NodeLoad {
  /** As primary (eq. 1). */
  readonly l1: number
  /** As primary and secondary (eq. 2). */
  readonly l2: number
  /** As primary and secondary, after the worst single failure of another node (eq. 4). */
  readonly l3: number
}

/** What a tertiary takes on when one particular node fails: the inner sum of eq. 3. */
export interface Standby {
  load: number
}

/**
 * A node is priced as if this many failures could affect it, the unused ones with no standby load. Counting only the used
 * ones would make a node without standby look cheap as a replica and dear as a tertiary, and it would stay that way.
 */
const failuresAssumed = 8

/** One node's loads. */
export class Account implements NodeLoad {
  l1 = 0
  l2 = 0
  l3 = 0
  /** By the node that fails. */
  readonly standbys = new Map<Account, Standby>()
  #worstStandby = 0
  #spread = 0
  #spreadScale = NaN

  /** Nodes are compared by load over capacity, so only the capacities' ratios matter. */
  constructor(readonly capacity = 1) {}

  /** The load at that level, as a share of the capacity. */
  useAt(level: Level): number {
    return (level === 3 ? this.l3 : level === 2 ? this.l2 : this.l1) / this.capacity
  }

  /**
   * How much all the failures together add to the node's price, as a logarithm: log Σ exp(standby / scale).
   * It is the worst standby's use over the scale, and somewhat more where others come close to it.
   */
  spreadAt(scale: number): number {
    if (scale === this.#spreadScale) return this.#spread
    const unit = this.capacity * scale
    const none = Math.exp(-this.#worstStandby / unit)
    let sum = failuresAssumed * none
    for (const { load } of this.standbys.values()) sum += Math.exp((load - this.#worstStandby) / unit) - none
    this.#spreadScale = scale
    return (this.#spread = this.#worstStandby / unit + Math.log(sum))
  }

  standbyFor(failed: Account): Standby {
    return entry(this.standbys, failed, () => ({ load: 0 }))
  }

  hold(load: number, isPrimary: boolean): void {
    if (isPrimary) this.l1 += load
    this.l2 += load
    this.l3 = this.l2 + this.#worstStandby
  }

  standBy(standby: Standby, load: number): void {
    const wasWorst = standby.load === this.#worstStandby
    standby.load += load
    this.#spreadScale = NaN
    if (standby.load > this.#worstStandby) this.#worstStandby = standby.load
    else if (wasWorst) this.#worstStandby = Math.max(0, ...Array.from(this.standbys.values(), (each) => each.load))
    this.l3 = this.l2 + this.#worstStandby
  }
}

/** The three closest nodes of a coordinate, or as many as the mesh has: all that a topic there weighs on. */
export class Trio {
  /** The tertiary's standby loads. Where there is no tertiary, they belong to nobody and stay at 0. */
  readonly ifPrimaryFails: Standby
  readonly ifSecondaryFails: Standby

  constructor(
    readonly primary: Account,
    readonly secondary?: Account,
    readonly tertiary?: Account,
  ) {
    this.ifPrimaryFails = tertiary?.standbyFor(primary) ?? { load: 0 }
    this.ifSecondaryFails = (secondary && tertiary?.standbyFor(secondary)) ?? { load: 0 }
  }

  /** A negative load takes a topic away. */
  add(load: number): void {
    this.primary.hold(load, true)
    this.secondary?.hold(load, false)
    this.tertiary?.standBy(this.ifPrimaryFails, load)
    this.tertiary?.standBy(this.ifSecondaryFails, load)
  }

  equals(other: Trio): boolean {
    return this.primary === other.primary && this.secondary === other.secondary && this.tertiary === other.tertiary
  }

  /** How many copies must be made to move a topic here from `other`. */
  copiesFrom(other: Trio, level: Level): number {
    if (level === 1) return Number(this.primary !== other.primary)
    const isNew = (node: Account | undefined): number => Number(node !== other.primary && node !== other.secondary)
    return isNew(this.primary) + isNew(this.secondary)
  }
}

/** The accounts of some nodes, kept up to date as topics are added, moved and removed. */
export class LoadModel<Node> {
  readonly #accounts = new Map<Node, Account>()

  constructor(private readonly capacityOf: (node: Node) => number = () => 1) {}

  account(node: Node): Account {
    return entry(this.#accounts, node, () => new Account(this.capacityOf(node)))
  }

  /** `nodes` are a coordinate's closest, the primary first. */
  trio(nodes: readonly Node[]): Trio {
    const [primary, secondary, tertiary] = nodes.map((node) => this.account(node))
    if (primary === undefined) throw new RangeError('A topic needs at least one node.')
    return new Trio(primary, secondary, tertiary)
  }

  add(nodes: readonly Node[], load: number): void {
    this.trio(nodes).add(load)
  }

  remove(nodes: readonly Node[], load: number): void {
    this.trio(nodes).add(-load)
  }

  move(from: readonly Node[], to: readonly Node[], load: number): void {
    this.remove(from, load)
    this.add(to, load)
  }

  /** The node's standby loads, by the node that fails. */
  standbysOf(node: Node): { failed: Node; load: number }[] {
    const { standbys } = this.account(node)
    const all = Array.from(this.#accounts, ([failed, account]) => ({ failed, load: standbys.get(account)?.load ?? 0 }))
    return all.filter(({ load }) => load > 0)
  }

  loadOf(node: Node): NodeLoad {
    const { l1, l2, l3 } = this.account(node)
    return { l1, l2, l3 }
  }
}
