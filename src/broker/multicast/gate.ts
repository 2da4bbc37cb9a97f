import { messageOf } from '../../../overlay/errors.js'
import { type Coordinate, keyOf } from '../../../overlay/plane.js'
import { Alarm, second } from '../../../overlay/runtime.js'
import type { Context } from '../context.js'
import { matches } from '../topics.js'
import { choose, type Contender } from './choice.js'
import type { Appeal, Candidate, Consult } from './messages.js'
import type { BuiltTree, Controller, TreeWish, UdpAddress } from './ports.js'
import type { MulticastSettings } from './settings.js'

/** A gate is advertised as a store is, under a name that no client can publish to. */
export const gateFilter = '$sedax/gate'
export const roundMs = 2 * second
const appealLapseMs = 3 * roundMs
/** Joins and leaves come in bursts. */
const gatherMs = 50
/** Further senders get no tree, and only so many of the widest topics are weighed. */
const most = { senders: 4096, contenders: 256 }

interface Appellant {
  readonly at: Coordinate
  readonly address: UdpAddress
  readonly candidates: Map<string, Candidate>
  readonly heardMs: number
}

type Wish = TreeWish & Contender

/** The paper's OFGate: it decides which topics get a tree, and has the controller build them. It stores nothing, so it may fail at any time. */
export class Gate {
  readonly #appellants = new Map<number, Appellant>()
  #built = new Map<string, BuiltTree & { readonly sinceMs: number }>()
  /** The trees whose members have changed since they were built, each with the round that will see to it. */
  readonly #updating = new Map<string, number>()
  #rounds = 0
  #isBusy = false
  #isFailing = false
  readonly #next: Alarm

  constructor(
    private readonly context: Context,
    private readonly controller: Controller,
    private readonly settings: MulticastSettings,
  ) {
    this.#next = new Alarm(context.clock, () => void this.#round())
  }

  advertise(): void {
    const { overlay, adverts } = this.context
    adverts.advertise('gate', [
      { store: overlay.self.at, hasCell: overlay.hasCell, filter: gateFilter, depthMs: 1, hops: 0 },
    ])
  }

  appealArrived({ address, candidates }: Appeal, at: Coordinate): void {
    if (this.#appellants.size >= most.senders && !this.#appellants.has(keyOf(at))) return
    const byTopic = new Map(candidates.map((candidate) => [candidate.topic, candidate]))
    this.#appellants.set(keyOf(at), { at, address, candidates: byTopic, heardMs: this.context.clock.nowMs() })
    this.#next.within(roundMs)
  }

  consultArrived({ topic, joined, left, serial }: Consult, at: Coordinate): void {
    this.context.counters.gateQueries++
    const appellant = this.#appellants.get(keyOf(at))
    const [candidate, name] = [appellant?.candidates.get(topic), nameOf(topic, appellant?.address)]
    if (serial !== undefined) {
      const isBuilt = this.#built.has(name) && !this.#updating.has(name)
      return this.context.overlay.sendToNode(at, { type: 'ruling', serial, isBuilt })
    }
    if (candidate === undefined) return
    const members = candidate.members.filter((member) => member !== left && member !== joined)
    appellant?.candidates.set(topic, { ...candidate, members: joined === undefined ? members : [...members, joined] })
    this.#updating.set(name, this.#rounds + 1)
    this.#next.within(gatherMs)
  }

  async #round(): Promise<void> {
    if (this.#isBusy) return this.#next.within(gatherMs)
    const { overlay, clock, log } = this.context
    for (const [key, { heardMs }] of this.#appellants)
      if (clock.nowMs() - heardMs > appealLapseMs) this.#appellants.delete(key)
    const [round, wishes] = [++this.#rounds, this.#wishes()]
    this.#isBusy = true
    try {
      const gate = overlay.self.id
      const chosen = wishes.length > 0 ? choose(wishes, await this.controller.estimate(gate, wishes.map(treeOf))) : []
      if (chosen.length + this.#built.size > 0) this.#keep(await this.controller.install(gate, chosen.map(treeOf)))
      if (this.#isFailing && wishes.length > 0) log.info({}, 'the controller answers again')
      this.#isFailing = false
    } catch (error) {
      if (!this.#isFailing) log.warn({ cause: messageOf(error) }, 'the controller does not answer')
      this.#isFailing = true
      // The switches go on without it, and each sender sees from its loopback copies whether they do.
      this.#keep(wishes.flatMap(({ name }) => this.#built.get(name) ?? []))
    }
    this.#isBusy = false
    for (const [name, due] of this.#updating) if (due <= round) this.#updating.delete(name)
    for (const appellant of this.#appellants.values()) this.#grant(appellant)
    if (this.#appellants.size + this.#built.size > 0) this.#next.within(roundMs)
  }

  /** A promoted topic has cooled only at half the rate that made it hot. */
  #wishes(): Wish[] {
    const { priority, hotBytesPerSecond } = this.settings
    const nowMs = this.context.clock.nowMs()
    return [...this.#appellants.values()]
      .flatMap(({ address: sender, candidates }) =>
        Array.from(candidates.values(), ({ topic, rate, members }): Wish => {
          const name = nameOf(topic, sender)
          const built = this.#built.get(name)
          const isPriority = priority.some((filter) => matches(filter, topic))
          return {
            name,
            sender,
            members,
            address: built?.address,
            rate,
            isPriority,
            tenureMs: built && nowMs - built.sinceMs,
          }
        }),
      )
      .filter(
        ({ rate, isPriority, address }) => isPriority || rate >= hotBytesPerSecond / (address === undefined ? 1 : 2),
      )
      .sort(
        (a, b) => Number(b.isPriority) - Number(a.isPriority) || b.rate * b.members.length - a.rate * a.members.length,
      )
      .slice(0, most.contenders)
  }

  #keep(trees: readonly BuiltTree[]): void {
    const { counters, clock, log } = this.context
    const before = this.#built
    this.#built = new Map(
      trees.map((tree) => [tree.name, { ...tree, sinceMs: before.get(tree.name)?.sinceMs ?? clock.nowMs() }]),
    )
    for (const { name, members } of trees.filter(({ name }) => !before.has(name))) {
      counters.promotions++
      log.info({ tree: name, members: members.length }, 'promoted a topic to multicast')
    }
    for (const name of [...before.keys()].filter((name) => !this.#built.has(name))) {
      counters.demotions++
      log.info({ tree: name }, 'demoted a topic to the overlay')
    }
  }

  #grant({ at, address: sender, candidates }: Appellant): void {
    const { method, priority } = this.settings
    const grants = [...candidates.keys()].flatMap((topic) => {
      const tree = this.#built.get(nameOf(topic, sender))
      return tree ? { topic, address: tree.address, members: tree.members } : []
    })
    this.context.overlay.sendToNode(at, { type: 'grants', method, priority, grants })
  }
}

/** While a topic moves, it has two senders. */
function nameOf(topic: string, sender: UdpAddress = ''): string {
  return `${topic} from ${sender}`
}

function treeOf({ name, sender, members, address }: Wish): TreeWish {
  return { name, sender, members, address }
}
