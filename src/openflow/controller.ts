import { SedaxError } from '../../overlay/errors.js'
import { every, pause, type Runtime, second } from '../../overlay/runtime.js'
import type { BuiltTree, Controller, Estimates, TreeWish, UdpAddress } from '../broker/multicast/ports.js'
import { type Station, virtualStation } from './arp.js'
import { changesFor } from './changes.js'
import type { Port } from './decode.js'
import { portOfGroup, standingFlows, treeEntries } from './entries.js'
import { Fabric } from './fabric.js'
import { type Grant, Leases } from './leases.js'
import type { Switch } from './switch.js'
import type { Host, Link } from './topology.js'
import { planTree } from './tree.js'
import { partsOf } from './udp-address.js'

export interface ControllerSettings {
  /** The virtual IPv4 address. */
  readonly address: string
  /** The flow entries that trees may take on each switch. */
  readonly budget: number
  /** How long switches get to connect after a start. Until then, gates are told to try again. */
  readonly settleMs: number
}

export interface NetworkView {
  readonly address: string
  readonly budget: number
  readonly switches: readonly { readonly id: string; readonly entries: number; readonly ports: readonly Port[] }[]
  readonly links: readonly Link[]
  readonly hosts: readonly Host[]
  readonly trees: readonly (BuiltTree & { readonly gate: string; readonly entries: Record<string, number> })[]
}

const reconcilePeriodMs = 2 * second
/** For the answers of hosts that have only just been asked for. */
const searchMs = 250
/** After settling, for every gate to claim the trees that an earlier process built. A gate asks every 2 s. */
export const graceMs = 4 * second
const notReady = 'The controller has just started, and waits for its switches and gates. Try again shortly.'

/** Keeps the switches' tables equal to what the gates wish for. */
export class TreeController implements Controller {
  readonly fabric: Fabric
  readonly #virtual: Station
  readonly #leases: Leases
  readonly #settledMs: number
  #hasOldTrees = false
  #built: readonly Grant[] = []
  #running: Promise<void> = Promise.resolve()
  #waiting: Promise<void> | undefined

  constructor(
    private readonly runtime: Runtime,
    private readonly settings: ControllerSettings,
  ) {
    this.#virtual = virtualStation(settings.address)
    this.#leases = new Leases(settings.address, settings.budget, runtime.clock)
    this.#settledMs = runtime.clock.nowMs() + settings.settleMs
    this.fabric = new Fabric(runtime, this.#virtual, () => void this.#reconcile())
    every(runtime, reconcilePeriodMs, () => void this.#reconcile())
  }

  async estimate(gate: string, wishes: readonly TreeWish[]): Promise<Estimates> {
    await this.#find(wishes)
    if (this.runtime.clock.nowMs() < this.#settledMs) throw new SedaxError(notReady)
    const [{ topology, switches }, room] = [this.fabric, this.#leases.roomFor(gate)]
    return {
      room: Object.fromEntries([...switches.keys()].map((id) => [id, room(id)])),
      trees: wishes.map((wish) => {
        const { entries = {}, links = 0, unicastLinks = 0 } = planTree(topology, wish) ?? {}
        return { name: wish.name, entries, links, unicastLinks }
      }),
    }
  }

  async install(gate: string, wishes: readonly TreeWish[]): Promise<readonly BuiltTree[]> {
    // Even if it is refused below, so that every gate has claimed its former addresses before anything is removed.
    this.#leases.renew(gate, wishes)
    await this.#find(wishes)
    if (this.#isInGrace) throw new SedaxError(notReady)
    await this.#reconcile()
    return this.#built.filter((grant) => grant.gate === gate).map((grant) => this.#describe(grant))
  }

  view(): NetworkView {
    const { topology, switches } = this.fabric
    const entriesOn = (id: string): number => this.#built.reduce((sum, { tree }) => sum + (tree.entries[id] ?? 0), 0)
    return {
      address: this.settings.address,
      budget: this.settings.budget,
      switches: [...switches].map(([id, { ports }]) => ({ id, entries: entriesOn(id), ports: [...ports.values()] })),
      links: [...topology.links.values()].flat().filter(({ from, to }) => from.switch < to.switch),
      hosts: [...topology.hosts.values()],
      trees: this.#built.map((grant) => ({ gate: grant.gate, ...this.#describe(grant), entries: grant.tree.entries })),
    }
  }

  #describe({ name, port, tree }: Grant): BuiltTree {
    return { name, address: `${this.#virtual.ip}:${port}`, members: tree.members }
  }

  async #find(wishes: readonly TreeWish[]): Promise<void> {
    const addresses = new Set<UdpAddress>(wishes.flatMap(({ sender, members }) => [sender, ...members]))
    if (this.fabric.hosts.want([...addresses].map((each) => partsOf(each).ip)))
      await pause(this.runtime.clock, searchMs)
  }

  /** Until it is over, no tree is touched: an answer from half a network would make a gate give up trees that work. */
  get #isInGrace(): boolean {
    return this.runtime.clock.nowMs() < this.#settledMs + (this.#hasOldTrees ? graceMs : 0)
  }

  /** Resolves after a round that began after the call. Rounds never overlap, and at most one waits. */
  #reconcile(): Promise<void> {
    return (this.#waiting ??= this.#running =
      this.#running.then(() => {
        this.#waiting = undefined
        return this.#round()
      }))
  }

  async #round(): Promise<void> {
    const { topology, switches } = this.fabric
    const isInGrace = this.#isInGrace
    const grants = isInGrace ? [] : this.#leases.grant(topology)
    const failures = await Promise.all([...switches.values()].map((each) => this.#update(each, grants, isInGrace)))
    const failed = new Set(failures.flat())
    this.#logChanges(this.#built, (this.#built = grants.filter((grant) => !failed.has(grant))))
  }

  /** Resolves with the trees that this switch has not confirmed. */
  async #update(target: Switch, grants: readonly Grant[], sparesOldTrees: boolean): Promise<Grant[]> {
    const here = grants.filter(({ tree }) => tree.forks.has(target.id))
    const parts = here.map(({ port, tree }) => treeEntries(this.#virtual, port, tree, target.id))
    const wanted = {
      flows: [...standingFlows(this.#virtual), ...parts.flatMap(({ flows }) => flows)],
      groups: parts.flatMap(({ groups }) => groups),
    }
    const refused = new Set<number | undefined>()
    try {
      const found = await target.tables()
      this.#hasOldTrees ||= sparesOldTrees && found.groups.some(({ id }) => portOfGroup(id) !== undefined)
      for (const step of changesFor(found, wanted, sparesOldTrees)) {
        for (const { port, type, code } of await target.apply(step.filter(({ port }) => !port || !refused.has(port)))) {
          const tree = here.find((grant) => grant.port === port)?.name
          this.runtime.log.warn({ switch: target.id, tree, type, code }, 'A switch has refused a change')
          refused.add(port)
        }
      }
    } catch (error) {
      // The connection has ended, and the log has the reason.
      if (error instanceof SedaxError) return here
      throw error
    }
    const failed = here.filter(({ port }) => refused.has(port))
    for (const { port } of failed) this.#leases.refuse(port)
    if (failed.length > 0) void this.#reconcile()
    return failed
  }

  #logChanges(before: readonly Grant[], after: readonly Grant[]): void {
    const note = (these: readonly Grant[], others: readonly Grant[], text: string): void => {
      const ports = new Set(others.map(({ port }) => port))
      for (const { gate, name, port } of these)
        if (!ports.has(port)) this.runtime.log.info({ gate, tree: name, port }, text)
    }
    note(after, before, 'A tree is built')
    note(before, after, 'A tree is gone')
  }
}
