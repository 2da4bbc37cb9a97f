import type { Gap } from '../broker/gateway.js'
import { matches } from '../broker/topics.js'
import { endTopic, missedTopic } from './extensions.js'
import { type Message, notice, type Source } from './message.js'
import { grantOf, type Options, sharedIn } from './options.js'
import type { Outbound } from './outbound.js'
import { Reading } from './reading.js'
import type { SessionParts } from './session.js'
import { Share } from './share.js'

interface Served {
  options: Options
  readonly source: Reading | Share
}

/** One session's filters, each with the source of its messages. A persistent session's record has them too. */
export class Filters {
  readonly #served = new Map<string, Served>()
  #plain: Reading | undefined
  readonly #windowed = new Set<Reading>()
  /** How many of them do not want the client's own messages. */
  #noLocals = 0
  #owesValues = false
  #bytes = 0
  readonly #tellOfSystem = (messages: readonly Message[]): void => {
    if (this.#plain && this.outbound.hasRoom) this.outbound.push(messages, this.#plain)
  }

  constructor(
    private readonly parts: SessionParts,
    private readonly outbound: Outbound,
  ) {}

  get size(): number {
    return this.#served.size
  }

  get bytes(): number {
    return this.#bytes
  }

  get hasNoLocal(): boolean {
    return this.#noLocals > 0
  }

  has(filter: string): boolean {
    return this.#served.has(filter)
  }

  /** Takes up the filters of the session's last connection, and leaves the groups of a session that has ended. */
  resume(): void {
    const { tenure } = this.parts
    const ignore = (): void => undefined
    for (const { filter, options } of tenure.endedFilters) {
      const shared = sharedIn(filter)
      if (shared) new Share(this.parts, this.outbound, shared, options as Options, ignore).leave({ isAway: false })
    }
    for (const { filter, sinceMs, options } of tenure.filters) this.#serve(filter, options as Options, ignore, sinceMs)
  }

  /** Throws if the gateway cannot serve it. `started` may be called at once. */
  add(filter: string, options: Options, started: () => void): void {
    const known = this.#served.get(filter)
    // Where the flow can go on, it is not interrupted [MQTT-3.8.4-4].
    const { untilMs, latestOnly } = known?.options.window ?? {}
    const goesOn = known !== undefined && options.window === undefined && untilMs === undefined && !latestOnly
    if (!goesOn) this.remove(filter)
    const window = goesOn ? known.options.window : options.window
    this.#serve(filter, { ...options, window, owesValues: options.owesValues && window?.fromMs === undefined }, started)
    this.#keep(filter)
  }

  remove(filter: string): boolean {
    const { source } = this.#served.get(filter) ?? {}
    if (source instanceof Share) source.leave({ isAway: false })
    else source?.remove(filter)
    if (source instanceof Reading && source !== this.#plain) source.close()
    return this.#forget(filter)
  }

  /** Asks the gateway for more if there is room, and notes the retained messages as sent once they are. */
  flow(): void {
    if (this.#owesValues) this.#reviewValues()
    if (!this.outbound.hasRoom) return
    this.#plain?.resume()
    for (const reading of this.#windowed) reading.resume()
  }

  close(): void {
    const { clients, tenure } = this.parts
    if (this.#owesValues) this.#reviewValues()
    for (const { source } of this.#served.values()) {
      if (source instanceof Share) source.leave({ isAway: tenure.isPersistent })
      else source.close()
    }
    clients.traffic['subscriptions/count'] -= this.#served.size
    clients.systemTopics.forget(this.#tellOfSystem)
  }

  #serve(filter: string, options: Options, started: () => void, sinceMs?: number): void {
    const known = this.#served.get(filter)
    const shared = sharedIn(filter)
    let source = known?.source
    if (source instanceof Share) {
      source.options = options
      started()
    } else if (shared) source = new Share(this.parts, this.outbound, shared, options, started)
    else source = this.#read(source, filter, options, started, sinceMs)
    if (known === undefined) this.#count(filter, 1)
    this.#noLocals += Number(options.noLocal) - Number(known?.options.noLocal ?? false)
    this.#owesValues ||= options.owesValues && this.parts.tenure.isPersistent
    this.#served.set(filter, { options, source })
  }

  #read(known: Reading | undefined, filter: string, options: Options, started: () => void, sinceMs?: number): Reading {
    const { systemTopics } = this.parts.clients
    const isForNotices = filter.startsWith('$sedax/')
    const { window, owesValues: withValues } = options
    const isPlain = window === undefined || isForNotices
    const reading =
      known ?? (isPlain ? (this.#plain ??= this.#newReading('', options)) : this.#newReading(filter, options))
    // A survey is only worth its while for a filter that is new, or for its values.
    const needsGateway = !isForNotices && (known === undefined || withValues)
    reading.add(filter, options, needsGateway ? { withValues, sinceMs, started } : undefined)
    if (!isPlain) this.#windowed.add(reading)
    if (isPlain && filter.startsWith('$SYS/')) {
      systemTopics.listen(this.#tellOfSystem)
      if (withValues)
        this.outbound.push(
          systemTopics.values.filter(({ topic }) => matches(filter, topic)),
          reading,
        )
    }
    if (!needsGateway) started()
    return reading
  }

  /** The plain one has no name. */
  #newReading(filter: string, options: Options): Reading {
    return new Reading(this.parts, this.outbound, filter, filter === '' ? {} : (options.window ?? {}), {
      missed: (gap, from) => this.#tellOfGap(gap, from),
      ended: () => {
        const grantFor: Source['grantFor'] = (message) => grantOf(message, [options], '')
        this.outbound.push([notice(endTopic, { filter })], {
          grantFor,
          settle: () => undefined,
          nameOf: () => undefined,
        })
        this.#forget(filter)
      },
    })
  }

  #tellOfGap({ topic, origin, count, reason }: Gap, filter: string): void {
    const message = notice(missedTopic, { filter, topic, origin, count, reason })
    if (this.#plain?.grantFor(message)) this.outbound.push([message], this.#plain)
  }

  #reviewValues(): void {
    const owing = [...this.#served].filter(([, { options }]) => options.owesValues)
    const readings = new Set(owing.map(([, { source }]) => source))
    this.#owesValues = [...readings].some((source) => source instanceof Reading && source.owesValues)
    if (this.#owesValues) return
    for (const [filter, served] of owing) {
      served.options = { ...served.options, owesValues: false }
      this.#keep(filter)
    }
  }

  /** One with an end lasts only for its connection. */
  #keep(filter: string): void {
    const { tenure } = this.parts
    const { options } = this.#served.get(filter) ?? {}
    if (tenure.isPersistent && options?.window?.untilMs === undefined) tenure.keepFilter(filter, options)
  }

  #forget(filter: string): boolean {
    const served = this.#served.get(filter)
    if (served === undefined) return false
    this.#served.delete(filter)
    if (served.source instanceof Reading) this.#windowed.delete(served.source)
    this.#noLocals -= Number(served.options.noLocal)
    this.#count(filter, -1)
    this.parts.tenure.dropFilter(filter)
    return true
  }

  #count(filter: string, change: 1 | -1): void {
    this.#bytes += change * Buffer.byteLength(filter)
    this.parts.clients.traffic['subscriptions/count'] += change
  }
}
