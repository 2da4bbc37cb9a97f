import type { NodeId } from '../../../overlay/member.js'
import type { Topic } from '../catalogue.js'
import { Deadlines } from '../deadlines.js'
import { FilterIndex } from '../filter-index.js'
import type { Placement } from '../placement.js'
import type { Policy } from '../policy/policy.js'
import { intersection, sizeOf, span } from '../ranges.js'
import type { BrokerSettings } from '../settings.js'
import type { Shelf } from '../shelf.js'
import type { Assignment } from '../store.js'
import { isState } from '../track-record.js'
import type { Reassign } from './messages.js'
import { planOf } from './plan.js'

const unassigned: Assignment = { plan: 0, stamp: 0, topics: [], leaving: [] }

/** What this node keeps as a store, by its settings and by the mesh's plan, and how much room that takes. */
export class Stock {
  /** Rises whenever the filters change. */
  revision = 0
  /** Beyond what the node would hold in any case, as a replica. */
  bytes = 0
  readonly #bytesByTopic = new Map<string, number>()
  /** The birth of the oldest message of each topic that takes room. */
  readonly #oldestMs = new Deadlines<string>()
  #wanted = new FilterIndex<string>()
  #leaving = new Set<string>()

  constructor(
    private readonly self: NodeId,
    private readonly shelf: Shelf,
    private readonly parts: {
      readonly settings: BrokerSettings
      readonly placement: Placement
      readonly policy: Policy
    },
  ) {
    this.#index()
    this.policyChanged()
  }

  get assignment(): Assignment {
    return this.shelf.assignment ?? unassigned
  }

  get filters(): string[] {
    return [...new Set([...this.parts.settings.storeFilters, ...this.assignment.topics])]
  }

  get isEmpty(): boolean {
    return this.parts.settings.storeFilters.length + this.assignment.topics.length + this.#leaving.size === 0
  }

  /** Of the topics that take room, the one with the oldest message. */
  get oldest(): { readonly topic: Topic; readonly bornMs: number } | undefined {
    const { earliest } = this.#oldestMs
    const topic = earliest && this.shelf.topics.get(earliest.key)
    return topic && { topic, bornMs: earliest.dueMs }
  }

  get retentionMs(): number {
    return Math.max(this.parts.settings.storeRetentionMs, this.parts.settings.retentionMs)
  }

  wants(topic: string): boolean {
    return !this.isEmpty && this.#wanted.match(topic).length > 0
  }

  /** Make before break: a topic that has gone to another store is kept until that has it. */
  keeps(topic: string): boolean {
    return this.wants(topic) || this.#leaving.has(topic)
  }

  bytesOf(topic: string): number {
    return this.#bytesByTopic.get(topic) ?? 0
  }

  policyChanged(): void {
    const plan = planOf(this.parts.policy)
    if ((plan?.id ?? 0) === this.assignment.plan) return
    const planned = new Set(plan?.stores.flatMap(({ topics }) => topics))
    const topics = plan?.stores.find(({ id }) => id === this.self)?.topics ?? []
    this.#assign({ plan: plan?.id ?? 0, stamp: 0, topics }, (topic) => planned.has(topic))
  }

  reassignArrived({ plan, stamp, topics }: Reassign): void {
    const { id, capacity = 0, stores = [] } = planOf(this.parts.policy) ?? {}
    const planned = new Set(stores.flatMap((store) => store.topics))
    const isAllowed =
      stores.some((store) => store.id === this.self) &&
      topics.length <= capacity &&
      topics.every((topic) => planned.has(topic))
    if (isAllowed && plan === id && plan === this.assignment.plan && stamp > this.assignment.stamp)
      this.#assign({ plan, stamp, topics }, () => true)
  }

  letGo(topics: ReadonlySet<string>): void {
    if (topics.size > 0) this.#assign(this.assignment, (topic) => !topics.has(topic))
  }

  recount(name: string): void {
    const topic = this.keeps(name) ? this.shelf.topics.get(name) : undefined
    const bytes = topic === undefined ? 0 : this.#extraBytesOf(topic)
    this.bytes += bytes - this.bytesOf(name)
    if (bytes === 0) this.#bytesByTopic.delete(name)
    else this.#bytesByTopic.set(name, bytes)
    this.#oldestMs.set(name, topic && bytes > 0 ? oldestMsOf(topic) : Infinity)
  }

  #assign({ plan, stamp, topics }: Omit<Assignment, 'leaving'>, awaitsHeir: (topic: string) => boolean): void {
    const former = [...this.assignment.topics, ...this.assignment.leaving]
    const leaving = former.filter((topic) => !topics.includes(topic) && awaitsHeir(topic))
    this.shelf.assignment = { plan, stamp, topics, leaving }
    void this.shelf.save()
    this.#index()
  }

  #index(): void {
    this.revision++
    this.#wanted = new FilterIndex()
    for (const filter of this.filters) this.#wanted.add(filter, filter)
    this.#leaving = new Set(this.assignment.leaving)
  }

  /** The aged part of a track is taken to have messages of the track's mean size. */
  #extraBytesOf({ name, tracks, bytes }: Topic): number {
    if (!this.parts.placement.of(name).isReplica) return bytes
    let agedBytes = 0
    for (const { record, aged = 0 } of tracks.opened) {
      if (record.bytes > 0)
        agedBytes += (record.bytes * sizeOf(intersection(record.held, span(1, aged)))) / sizeOf(record.held)
    }
    return Math.max(Math.round(agedBytes), bytes - this.parts.settings.topicBytes)
  }
}

function oldestMsOf({ tracks }: Topic): number {
  const records = Array.from(tracks, ({ record }) => record).filter(
    (record) => record.held.length > 0 && !isState(record),
  )
  return records.reduce((least, { oldestMs }) => Math.min(least, oldestMs), Infinity)
}
