import { LoadModel } from '../../../balancer/load-model.js'
import type { Member, NodeId } from '../../../overlay/member.js'
import { Alarm, second } from '../../../overlay/runtime.js'
import type { Context } from '../context.js'
import type { Share } from '../messages.js'
import type { Loads, Shares } from './messages.js'
import type { Meter } from './meter.js'

const gatherMs = 30
/** What was told is told again after this, in case it was lost, and is disbelieved after three times as long. */
const refreshMs = 20 * second
/** Changes below this share of the node's load wait for the refresh. */
const noticeableShare = 0.0005

type Figures = ReadonlyMap<string, number>

interface Heard<Message> {
  readonly message: Message
  readonly atMs: number
}

/**
 * Gives a node the accounts of all the nodes that its cell's topics weigh on. Each primary tells its secondaries and
 * tertiaries its shares, and each node tells those within two hops what the shares add up to. Nothing is sent about no
 * load, and little about a steady one.
 */
export class LoadGossip {
  readonly #shares = new Map<NodeId, Heard<Shares>>()
  readonly #loads = new Map<NodeId, Heard<Loads>>()
  readonly #told = new Map<string, { readonly figures: Figures; readonly atMs: number }>()
  #model: LoadModel<NodeId> | undefined
  #hasNews = false
  #refreshDueMs = Infinity
  readonly #flush: Alarm

  constructor(
    private readonly context: Context,
    private readonly meter: Meter,
    private readonly ownShares: () => readonly Share[],
  ) {
    this.#flush = new Alarm(context.clock, () => this.#tellAll())
  }

  /** A node that has told nothing has no load. Its capacity then makes no difference. */
  model(): LoadModel<NodeId> {
    if (this.#model !== undefined) return this.#model
    const model = new LoadModel<NodeId>((node) => this.#loads.get(node)?.message.capacity ?? this.meter.capacity)
    const others = this.#sum(this.#othersShares())
    for (const { node, l1, l2, standbys } of [
      this.#loadsIn(others),
      ...Array.from(this.#loads.values(), ({ message }) => message),
    ]) {
      const account = model.account(node)
      account.hold(l1, true)
      account.hold(l2 - l1, false)
      for (const { failed, load } of standbys) account.standBy(account.standbyFor(model.account(failed)), load)
    }
    for (const { nodes, load } of this.ownShares()) model.add(nodes, load)
    return (this.#model = model)
  }

  /** `promptly` is for a topic that comes or goes, which others must not overlook. Growth can wait for the next tick. */
  ownSharesChanged(promptly: boolean): void {
    this.#model = undefined
    this.#hasNews = true
    if (promptly) this.#flush.within(gatherMs)
  }

  sharesArrived(shares: Shares): void {
    this.#shares.set(shares.node, { message: shares, atMs: this.context.clock.nowMs() })
    this.ownSharesChanged(true)
  }

  loadsArrived(loads: Loads): void {
    this.#loads.set(loads.node, { message: loads, atMs: this.context.clock.nowMs() })
    this.#model = undefined
  }

  viewChanged(): void {
    const inView = new Set(this.context.overlay.view.map(({ id }) => id))
    this.#forget((node) => !inView.has(node))
    // A node that has restarted knows nothing, and one that was told of a load must still hear if it is gone.
    for (const [name, { figures }] of this.#told) {
      if (inView.has(name.slice(name.indexOf(' ') + 1))) this.#told.set(name, { figures, atMs: -Infinity })
      else this.#told.delete(name)
    }
    this.ownSharesChanged(true)
  }

  tick(): void {
    const nowMs = this.context.clock.nowMs()
    this.#forget((_, atMs) => nowMs - atMs > 3 * refreshMs)
    if (this.#hasNews || nowMs >= this.#refreshDueMs) this.#tellAll()
  }

  #tellAll(): void {
    this.#hasNews = false
    const { self, view } = this.context.overlay
    const own = this.ownShares()
    if (own.length + this.#shares.size + this.#told.size === 0) return
    const model = this.#sum([...own, ...this.#othersShares()])
    const whole = this.#loadsIn(model)
    const noticeable = noticeableShare * model.account(self.id).l3
    for (const member of view) {
      if (member === self) continue
      const shares = own.filter(({ nodes }) => nodes.includes(member.id))
      const byTrio = new Map(shares.map(({ nodes, load }) => [nodes.join(), load]))
      this.#tell(member, { type: 'shares', node: self.id, shares }, byTrio, noticeable)

      const theirs = this.#shares.get(member.id)?.message.shares ?? []
      for (const { nodes, load } of theirs) model.remove(nodes, load)
      const loads = theirs.length === 0 ? whole : this.#loadsIn(model)
      for (const { nodes, load } of theirs) model.add(nodes, load)
      const figures = new Map(loads.standbys.map(({ failed, load }) => [failed, load]))
      // The capacity counts as soon as there is any load, even if all of it is the receiver's.
      if (model.account(self.id).l3 > 0) figures.set('l1', loads.l1).set('l2', loads.l2)
      this.#tell(member, loads, figures, noticeable)
    }
    this.#refreshDueMs = Math.min(...Array.from(this.#told.values(), ({ atMs }) => atMs)) + refreshMs
  }

  #tell(member: Member, message: Shares | Loads, figures: Figures, noticeable: number): void {
    const name = `${message.type} ${member.id}`
    const told = this.#told.get(name)
    const atMs = this.context.clock.nowMs()
    const isSteady = told !== undefined && atMs - told.atMs < refreshMs && distance(figures, told.figures) <= noticeable
    if (told === undefined ? figures.size === 0 : isSteady) return
    if (figures.size === 0) this.#told.delete(name)
    else this.#told.set(name, { figures, atMs })
    this.context.overlay.sendToNode(member.at, message)
  }

  #othersShares(): Share[] {
    return [...this.#shares.values()].flatMap(({ message }) => message.shares)
  }

  #sum(shares: readonly Share[]): LoadModel<NodeId> {
    const model = new LoadModel<NodeId>()
    for (const { nodes, load } of shares) model.add(nodes, load)
    return model
  }

  #loadsIn(model: LoadModel<NodeId>): Loads {
    const node = this.context.overlay.self.id
    const { l1, l2 } = model.account(node)
    return { type: 'loads', node, capacity: this.meter.capacity, l1, l2, standbys: model.standbysOf(node) }
  }

  #forget(isStale: (node: NodeId, heardMs: number) => boolean): void {
    for (const table of [this.#shares, this.#loads]) {
      for (const [node, { atMs }] of table) if (isStale(node, atMs) && table.delete(node)) this.ownSharesChanged(false)
    }
  }
}

function distance(a: Figures, b: Figures): number {
  let sum = 0
  for (const [name, value] of a) sum += Math.abs(value - (b.get(name) ?? 0))
  for (const [name, value] of b) if (!a.has(name)) sum += value
  return sum
}
