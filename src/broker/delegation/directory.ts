import { entry, firstOf } from '../../../overlay/collections.js'
import { type Coordinate, sameCoordinate } from '../../../overlay/plane.js'
import { Alarm, hour } from '../../../overlay/runtime.js'
import type { Topic } from '../catalogue.js'
import type { Context } from '../context.js'
import type { Shelf } from '../shelf.js'
import { isWildcard } from '../topics.js'
import { type Delegation, entryOf, isEntry, isNewer, topicOf } from './delegation.js'
import type { Forget, Moved, Register, Registered } from './messages.js'

const registerAgainMs = 500
const registersAtOnce = 64
/** In each round, of the topics that it leads in turn. A constant, so an idle mesh's traffic does not grow with its topics. */
const checksPerRound = 2
const looksPerRound = 64
const ticksPerRound = 10
/** Dropping it early would do no harm: an older delegation that came back would only move the topic there. */
const returnedEntryMs = hour

export interface DirectoryEvents {
  /** This node has learned that the topic lives somewhere else now, or that its pin has changed. */
  moved(topic: string): void
  /** A topic that this node leads is away from home, and all its messages have expired. */
  vanished(topic: string): void
}

/**
 * What this node knows of where topics live. Every message about a topic names the delegation that its sender knows, and
 * whichever side knows less learns. A topic's home keeps its entry of the delegate list, and its primary checks with the
 * home from time to time. So any two places that take themselves for the topic's find each other, and the older yields.
 */
export class Directory {
  /** The topics whose home has yet to confirm what this node knows. */
  readonly #unconfirmed = new Set<string>()
  readonly #returnedSinceMs = new WeakMap<Delegation, number>()
  /** The topics that this node leads away from home, and its entries of those that are back, in the order of their turns. */
  readonly #watched = new Set<Topic>()
  readonly #register: Alarm
  #ticks = 0

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
    private readonly events: DirectoryEvents,
  ) {
    this.#register = new Alarm(context.clock, () => {
      for (const topic of firstOf(this.#unconfirmed, registersAtOnce)) this.confirm(topic)
    })
  }

  /** Learns from `sender`, or teaches it. Returns whether the sender was out of date. */
  reconcile(topic: string, theirs: Delegation | undefined, sender: Coordinate): boolean {
    const { delegation } = this.context.placement.of(topic)
    if (delegation === undefined || !isNewer(delegation, theirs)) {
      this.learn(topic, theirs)
      return false
    }
    this.context.overlay.sendToNode(sender, { type: 'moved', topic, delegation })
    return true
  }

  learn(topic: string, delegation: Delegation | undefined): void {
    if (delegation === undefined) return
    const { overlay, placement } = this.context
    const before = placement.of(topic)
    if (!isNewer(delegation, before.delegation)) return
    const after = placement.delegate(topic, delegation)
    const moved = { type: 'moved', topic, delegation } as const
    this.shelf.stamp(delegation.version)
    for (const name of [topic, entryOf(topic)]) if (this.shelf.topics.has(name)) this.shelf.writeDelegation(name)
    for (const { isPrimary, partner } of [before, after])
      if (isPrimary && partner) overlay.sendToNode(partner.at, moved)
    // A move that did not start where the list had the topic was made on another island, or by a stale primary.
    const isRival = before.delegation !== undefined && !sameCoordinate(before.at, delegation.from)
    if (isRival && this.shelf.topics.has(entryOf(topic))) overlay.sendToOwner(before.at, moved)
    if (after.isPrimary) this.confirm(topic)
    this.events.moved(topic)
  }

  /** For the answer to a survey, so that its asker can follow the topic. */
  signpost(filter: string): Moved[] {
    const delegation = isWildcard(filter) ? undefined : this.context.placement.of(filter).delegation
    return delegation === undefined ? [] : [{ type: 'moved', topic: filter, delegation }]
  }

  /** Tells the topic's home what this node knows, until the home answers. */
  confirm(topic: string): void {
    this.#unconfirmed.delete(topic)
    if (!this.#tellHome(topic)) return
    this.#unconfirmed.add(topic)
    this.#register.within(registerAgainMs)
  }

  registerArrived({ topic, delegation, relayed }: Register, from: Coordinate): void {
    const { overlay, placement } = this.context
    this.learn(topic, delegation)
    const newest = placement.of(topic).delegation ?? delegation
    const { partner } = placement.of(entryOf(topic))
    this.keepEntry(topic)
    if (relayed) return
    if (partner) overlay.sendToNode(partner.at, { type: 'register', topic, delegation: newest, relayed: true })
    this.shelf.whenSynced((synced) => {
      if (synced) overlay.sendToNode(from, { type: 'registered', topic, delegation: newest })
    })
  }

  registeredArrived({ topic, delegation }: Registered): void {
    this.learn(topic, delegation)
    if (!isNewer(this.context.placement.of(topic).delegation, delegation)) this.#unconfirmed.delete(topic)
  }

  forgetArrived({ topic, delegation }: Forget): void {
    if (!isNewer(this.context.placement.of(topic).delegation, delegation)) void this.shelf.dropEntry(entryOf(topic))
  }

  /** Puts what this node knows into its part of the delegate list. */
  keepEntry(topic: string): void {
    const name = entryOf(topic)
    const { delegation } = this.context.placement.of(topic)
    if (isNewer(delegation, this.shelf.keptDelegation(name))) this.shelf.writeDelegation(name)
  }

  topicChanged(topic: Topic): void {
    if (this.#needsWatching(topic)) this.#watched.add(topic)
    else this.#watched.delete(topic)
  }

  /** This node may have taken the topic over, or be on another island than its home now. */
  review(topic: Topic): void {
    if (!this.#leadsAbroad(topic)) return
    this.#unconfirmed.add(topic.name)
    this.#register.within(registerAgainMs)
  }

  tick(): void {
    if (++this.#ticks % ticksPerRound > 0) return
    let checks = 0
    for (const topic of firstOf(this.#watched, looksPerRound)) {
      if (checks === checksPerRound) return
      this.#watched.delete(topic)
      this.topicChanged(topic)
      if (isEntry(topic.name)) this.#dropIfLongBack(topic)
      else if (this.#leadsAbroad(topic)) {
        checks++
        if (topic.bytes === 0 && topic.delegation?.pinned === false) this.events.vanished(topic.name)
        else this.#tellHome(topic.name)
      }
    }
  }

  #needsWatching(topic: Topic): boolean {
    const { name, delegation } = topic
    if (this.shelf.topics.get(name) !== topic) return false
    if (!isEntry(name)) return this.#leadsAbroad(topic)
    return delegation !== undefined && sameCoordinate(delegation.at, this.context.placement.of(name).home)
  }

  #tellHome(topic: string): boolean {
    const { home, delegation } = this.context.placement.of(topic)
    if (delegation) this.context.overlay.sendToOwner(home, { type: 'register', topic, delegation, relayed: false })
    return delegation !== undefined
  }

  #leadsAbroad({ name }: Topic): boolean {
    const { isPrimary, at, home } = this.context.placement.of(name)
    return isPrimary && !sameCoordinate(at, home)
  }

  #dropIfLongBack({ name, delegation }: Topic): void {
    const { overlay, placement, clock } = this.context
    const { home, isPrimary, partner } = placement.of(name)
    if (!isPrimary || delegation === undefined || delegation.pinned || !sameCoordinate(delegation.at, home)) return
    if (clock.nowMs() - entry(this.#returnedSinceMs, delegation, () => clock.nowMs()) < returnedEntryMs) return
    void this.shelf.dropEntry(name)
    if (partner) overlay.sendToNode(partner.at, { type: 'forget', topic: topicOf(name), delegation })
  }
}
