import type { Member } from '../../overlay/member.js'
import { Overlay, type OverlayOptions } from '../../overlay/overlay.js'
import type { Coordinate } from '../../overlay/plane.js'
import { Alarm, type Cancel, every, second } from '../../overlay/runtime.js'
import type { Context } from './context.js'
import { type Counters, newCounters } from './counters.js'
import { Digests } from './digests.js'
import { Feeds } from './feeds.js'
import type { Gateway, HistoryWindow, Publisher, Reader, Sink } from './gateway.js'
import { Handovers } from './handovers.js'
import { Inspection, type Location, type MeshStatus } from './inspection.js'
import { Intake } from './intake.js'
import { InterestTable } from './interest-table.js'
import type { BrokerMessage } from './messages.js'
import { Offers } from './offers.js'
import { Outbox } from './outbox.js'
import { Placement } from './placement.js'
import { Puller } from './puller.js'
import { Retention } from './retention.js'
import { type Origin, originOf } from './run.js'
import type { BrokerSettings, Level } from './settings.js'
import { Shelf } from './shelf.js'
import type { Store } from './store.js'
import { Subscriptions } from './subscriptions.js'
import { Supplier } from './supplier.js'

const readyCheckMs = 20
/** A node whose neighbourhood does not settle serves its clients all the same. */
const readyAnywayMs = 10 * second
/** A failure or a join changes the view several times in quick succession. */
const viewSettlesMs = 10

export interface BrokerOptions extends OverlayOptions<BrokerMessage> {
  readonly level: Level
  readonly settings: BrokerSettings
  readonly store: Store
}

/** One node: its overlay, and the parts of its broker wired together. The daemon and the simulator both run this. */
export class Broker implements Gateway {
  isReady = false
  readonly counters: Counters = newCounters()
  readonly overlay: Overlay<BrokerMessage>

  readonly #context: Context
  readonly #outbox: Outbox
  readonly #intake: Intake
  readonly #interests: InterestTable
  readonly #feeds: Feeds
  readonly #subscriptions: Subscriptions
  readonly #puller: Puller
  readonly #supplier: Supplier
  readonly #offers: Offers
  readonly #digests: Digests
  readonly #handovers: Handovers
  readonly #retention: Retention
  readonly #inspection: Inspection
  readonly #adapt: Alarm
  readonly #ready: Promise<void>
  readonly #arrived = new Set<Member>()

  /** The node runs until it is stopped. Its timers end only with the runtime's clock. */
  static async start(options: BrokerOptions): Promise<Broker> {
    return new Broker(options, await Shelf.open(options.store, options.runtime))
  }

  private constructor(
    options: BrokerOptions,
    private readonly shelf: Shelf,
  ) {
    const { runtime, self, lattice, level, settings } = options
    const overlay = (this.overlay = new Overlay<BrokerMessage>(options, {
      received: (message, from) => this.#received(message, from),
      answer: (question) => this.#answer(question),
      viewChanged: (arrived) => this.#viewChanged(arrived),
      isBulky: ({ type }) => type === 'publish' || type === 'replicate' || type === 'push' || type === 'pulled',
    }))
    const placement = new Placement(overlay, lattice, level)
    const { clock, random, log } = runtime
    const context = (this.#context = {
      clock,
      random,
      log,
      overlay,
      placement,
      level,
      settings,
      counters: this.counters,
    })
    const newOrigin = (): Origin => originOf(self.id, shelf.boots, random)

    this.#puller = new Puller(context)
    this.#outbox = new Outbox(context, newOrigin)
    this.#subscriptions = new Subscriptions(context, this.#puller, newOrigin())
    this.#interests = new InterestTable(context)
    this.#feeds = new Feeds(context, shelf, this.#interests)
    this.#intake = new Intake(context, shelf, this.#feeds)
    this.#offers = new Offers(context, shelf, this.#puller)
    this.#supplier = new Supplier(context, shelf, (topic) => this.#offers.isCopying(topic))
    this.#retention = new Retention(context, shelf)
    this.#digests = new Digests(context, shelf)
    this.#handovers = new Handovers(context, shelf, this.#retention)
    this.#inspection = new Inspection(context, shelf, this.#digests)
    this.#adapt = new Alarm(clock, () => this.#adaptToView())
    this.#interests.gained = (interest) => this.#feeds.interestGained(interest)
    shelf.grew = (topic) => {
      this.#feeds.topicGrew(topic)
      this.#digests.topicGrew(topic)
    }

    void shelf.save()
    overlay.join()
    every(runtime, second, () => this.#tick())
    every(runtime, 2 * second, () => this.#repair())
    this.#ready = this.#becomeReady()
  }

  get neighbours(): readonly Member[] {
    return this.overlay.neighbours
  }

  get isFull(): boolean {
    return this.#outbox.isFull
  }

  /** Resolves once the neighbourhood has settled, or every known peer has been tried and the node is alone. */
  whenReady(): Promise<void> {
    return this.#ready
  }

  whenRoom(resume: () => void): Cancel {
    return this.#outbox.whenRoom(resume)
  }

  /** Resolves once nothing that was published here awaits its acknowledgement. */
  whenAcknowledged(): Promise<void> {
    return this.#outbox.whenEmpty()
  }

  publisher(): Publisher {
    return this.#outbox.publisher()
  }

  subscribe(filter: string, window: HistoryWindow, sink: Sink): Reader {
    return this.#subscriptions.subscribe(filter, window, sink)
  }

  status(): Promise<MeshStatus> {
    return this.#inspection.status()
  }

  locate(topic: string): Promise<Location> {
    return this.#inspection.locate(topic)
  }

  async stop(): Promise<void> {
    this.overlay.leave()
    await this.shelf.save()
  }

  #received(message: BrokerMessage, from: Coordinate): void {
    switch (message.type) {
      case 'publish':
        return this.#intake.publishArrived(message, from)
      case 'replicate':
        return this.#intake.replicateArrived(message, from)
      case 'stored':
        return this.#outbox.storedArrived(message, from)
      case 'rewind':
        return this.#outbox.rewindArrived(message)
      case 'interests':
        return this.#interests.interestsArrived(message.interests, from)
      case 'push':
        return this.#subscriptions.pushArrived(message)
      case 'heads':
        return this.#subscriptions.headsArrived(message, from)
      case 'noted':
        return this.#feeds.notedArrived(message, from)
      case 'pull':
        return this.#supplier.pullArrived(message)
      case 'pulled':
        return this.#puller.pulledArrived(message)
      case 'digest':
        return this.#digests.digestArrived(message, from)
      case 'differs':
        return this.#digests.differsArrived(message, from)
      case 'offer':
        return this.#offers.offerArrived(message, from)
      case 'covered':
        this.#digests.coveredArrived(message, from)
        return this.#handovers.coveredArrived(message, from)
    }
  }

  #answer(question: BrokerMessage): BrokerMessage[] {
    if (question.type === 'subscribe') return this.#feeds.answer(question)
    if (question.type === 'census') return [this.#inspection.report()]
    return question.type === 'locate' ? [this.#inspection.located(question)] : []
  }

  #viewChanged(arrived: readonly Member[]): void {
    this.#context.placement.viewChanged()
    for (const member of arrived) this.#arrived.add(member)
    this.#adapt.within(viewSettlesMs)
  }

  #adaptToView(): void {
    const arrived = [...this.#arrived]
    this.#arrived.clear()
    this.#interests.viewChanged(arrived)
    this.#subscriptions.viewChanged()
    this.#feeds.viewChanged()
    this.#digests.doubt(arrived)
    this.#repair()
  }

  #repair(): void {
    this.#digests.compare()
    this.#handovers.review()
  }

  #tick(): void {
    this.#interests.tick()
    this.#subscriptions.tick()
    this.#retention.tick()
  }

  #becomeReady(): Promise<void> {
    const { clock } = this.#context
    const deadlineMs = clock.nowMs() + readyAnywayMs
    return new Promise((resolve) => {
      const check = (): void => {
        this.isReady = this.overlay.isSettled || clock.nowMs() >= deadlineMs
        if (this.isReady) resolve()
        else clock.after(readyCheckMs, check)
      }
      check()
    })
  }
}
