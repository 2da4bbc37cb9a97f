import { chain } from '../../overlay/collections.js'
import type { Member, NodeId } from '../../overlay/member.js'
import { type Coordinate, sameCoordinate } from '../../overlay/plane.js'
import type { Cancel } from '../../overlay/runtime.js'
import { Absence } from './absence.js'
import { Balancing } from './balancing/balancing.js'
import { Meter } from './balancing/meter.js'
import { Caches } from './caches.js'
import { Carrier } from './carrier.js'
import type { Topic } from './catalogue.js'
import type { Context } from './context.js'
import { topicOf } from './delegation/delegation.js'
import { Directory } from './delegation/directory.js'
import { Guests } from './delegation/guests.js'
import { Moves } from './delegation/moves.js'
import { Digests } from './digests.js'
import { Discovery } from './discovery.js'
import { afterStall } from './expiry.js'
import { Feeds } from './feeds.js'
import { FullTopics } from './full-topics.js'
import { Handovers } from './handovers.js'
import { Inspection } from './inspection.js'
import { Intake } from './intake.js'
import { InterestTable } from './interest-table.js'
import { recallsAfterFailure } from './interests.js'
import { Charge } from './memory.js'
import type { BrokerMessage } from './messages.js'
import type { MulticastPlugin } from './multicast/multicast.js'
import { Rendezvous } from './namespace/rendezvous.js'
import { Seating } from './namespace/seating.js'
import { Splitter } from './namespace/splitter.js'
import { Traffic } from './namespace/traffic.js'
import { Usher } from './namespace/usher.js'
import { Offers } from './offers.js'
import { Outbox } from './outbox.js'
import { Herald } from './policy/herald.js'
import { Puller } from './puller.js'
import { sizeOf } from './ranges.js'
import { ClaimTable } from './records/claim-table.js'
import { Keeper } from './records/keeper.js'
import { RollCall } from './records/roll-call.js'
import { Tenures } from './records/tenures.js'
import { Rejoining } from './rejoining.js'
import { Reporter } from './reporter.js'
import { Retention } from './retention.js'
import { Room } from './room.js'
import { bootOrderOf, type Origin, originOf } from './run.js'
import { Scrub } from './scrub.js'
import { Sharing } from './sharing/sharing.js'
import type { Shelf } from './shelf.js'
import { inSlices, visiting } from './slices.js'
import { Steering } from './steering.js'
import { Steward } from './stores/steward.js'
import { Stocker } from './stores/stocker.js'
import { StoreRepair } from './stores/store-repair.js'
import { Subscriptions } from './subscriptions.js'
import { Supplier } from './supplier.js'
import { Tenancy } from './tenancy.js'
import { matches } from './topics.js'
import { Wayside } from './wayside.js'

/** The wiring of one node's broker: which part hears of which message and event. It decides nothing itself. */
export class Parts {
  readonly outbox: Outbox
  readonly subscriptions: Subscriptions
  readonly inspection: Inspection
  readonly steering: Steering
  readonly balancing: Balancing
  readonly tenures: Tenures
  readonly sharing: Sharing
  readonly herald: Herald
  readonly seating: Seating
  readonly steward: Steward
  readonly rejoining: Rejoining
  readonly #stocker: Stocker
  readonly #storeRepair: StoreRepair
  readonly #rendezvous: Rendezvous
  readonly #traffic: Traffic
  readonly #usher: Usher
  readonly #splitter: Splitter
  readonly #claims: ClaimTable
  readonly #rollCall: RollCall
  readonly #keeper: Keeper
  readonly #directory: Directory
  readonly #fullTopics: FullTopics
  readonly #room: Room
  readonly #intake: Intake
  readonly #interests: InterestTable
  readonly #feeds: Feeds
  readonly #puller: Puller
  readonly #supplier: Supplier
  readonly #offers: Offers
  readonly #digests: Digests
  readonly #handovers: Handovers
  readonly #retention: Retention
  readonly #moves: Moves
  readonly #guests: Guests
  readonly reporter: Reporter
  readonly #caches: Caches
  readonly #wayside: Wayside
  readonly #discovery: Discovery
  readonly #carrier: Carrier
  readonly #absence: Absence
  readonly #scrub: Scrub
  readonly #tenancy: Tenancy
  /** The walk over all topics that follows a change of view or of the rules, while it is under way. */
  #review: { readonly arrived: Set<NodeId>; hasViewChanged: boolean; cancel?: Cancel } | undefined
  #stockRevision = 0
  readonly #shelfCharge: Charge

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
    { isInformed, multicast }: { readonly isInformed: boolean; readonly multicast?: MulticastPlugin | undefined },
  ) {
    const { overlay, placement, random, settings, counters, log } = context
    const newOrigin = (): Origin => originOf(overlay.self.at, shelf.boots, random)
    const recount = (topic: string): void => this.balancing.recount(topic)
    this.#shelfCharge = new Charge(context.memory, 'topics')
    this.#shelfCharge.set(shelf.heapBytes)
    const rejoining = (this.rejoining = new Rejoining(context))
    const meter = new Meter(context, shelf)
    const room = (this.#room = new Room(context, shelf))
    const tenancy = (this.#tenancy = new Tenancy(context, shelf))
    const carries = (topic: string): boolean =>
      !tenancy.isDrained && settings.carry.some((filter) => matches(filter, topic))
    const caches = (this.#caches = new Caches(context))
    this.#wayside = new Wayside(context, caches)
    const puller = (this.#puller = new Puller(context, this.#wayside))
    const directory = (this.#directory = new Directory(context, shelf, {
      moved: (topic) => this.#topicMoved(topic),
      vanished: (topic) => context.namespace.has(topic) || moves.bringHome(topic),
    }))

    this.#fullTopics = new FullTopics(context)
    this.outbox = new Outbox(context, newOrigin, this.#fullTopics, caches)
    this.subscriptions = new Subscriptions(context, puller, directory, newOrigin())
    this.#discovery = new Discovery(context, () => this.subscriptions.filters())

    this.tenures = new Tenures(context, { outbox: this.outbox, puller, fullTopics: this.#fullTopics }, newOrigin())
    this.sharing = new Sharing(context, this.tenures, this.subscriptions, newOrigin())
    this.#claims = new ClaimTable(context, shelf)
    this.#rollCall = new RollCall(context)
    this.#keeper = new Keeper(context, shelf, this.tenures, this.#rollCall)

    this.#interests = new InterestTable(context, directory)
    this.#rendezvous = new Rendezvous(context, this.#interests, newOrigin())
    const traffic = (this.#traffic = new Traffic(context, this.#rendezvous))
    this.#feeds = new Feeds(context, shelf, this.#interests, ({ run }) => traffic.count(run))
    this.#feeds.multicast = multicast?.start(context, this.#feeds, (copy, sender) => {
      caches.passed(copy)
      this.received({ type: 'push', copy }, sender)
    })
    this.#intake = new Intake(context, {
      shelf,
      directory,
      room,
      meter,
      rejoining,
      feeds: this.#feeds,
      vouched: (topic) => this.#handovers.doubt(topic),
    })

    const offers = (this.#offers = new Offers(
      context,
      shelf,
      puller,
      directory,
      room,
      (topic) => carries(topic) || context.stock.wants(topic),
    ))
    this.#stocker = new Stocker(context, { shelf, offers, room, meter }, newOrigin())
    this.#storeRepair = new StoreRepair(context, shelf)
    this.steward = new Steward(context, shelf)
    this.#carrier = new Carrier(context, shelf, offers, carries, newOrigin())
    this.#supplier = new Supplier(context, shelf, caches, directory, (topic) => offers.isCopying(topic))
    this.#retention = new Retention(context, shelf)
    this.#absence = new Absence(context, shelf, rejoining, () => this.#retention.tick())
    this.#scrub = new Scrub(context, shelf)
    this.#digests = new Digests(context, shelf)

    const moves = (this.#moves = new Moves(context, shelf, directory, meter, recount))
    const guests = (this.#guests = new Guests(context, directory, offers, room, {
      holdsTo: (terms, at) => this.balancing.holdsTo(terms, at),
      changed: (topic) => {
        recount(topic)
        handovers.topicChanged(topic)
      },
    }))
    const keeps = (topic: string): boolean => guests.get(topic) !== undefined || carries(topic)
    const handovers: Handovers = (this.#handovers = new Handovers(context, shelf, this.#retention, keeps))
    this.balancing = new Balancing(context, { shelf, meter, moves, guests, offers, room })
    this.seating = new Seating(context)
    this.#usher = new Usher(context, this.seating)
    this.#splitter = new Splitter(context, shelf, this.seating, traffic, { useOf: (id) => this.balancing.useOf(id) })

    this.reporter = new Reporter(context, {
      room,
      shelf,
      meter,
      balancing: this.balancing,
      moves,
      handovers,
      digests: this.#digests,
      tenancy,
      traffic,
      feeds: this.#feeds,
    })
    this.inspection = new Inspection(context, directory)
    this.herald = new Herald(context, this.inspection, isInformed)
    this.steering = new Steering(context, shelf, this.inspection, tenancy, handovers)

    this.#interests.gained = (interest, isAnswered) => {
      if (!isAnswered || !recallsAfterFailure(interest)) this.#feeds.interestGained(interest)
      this.#rendezvous.interestGained(interest)
    }
    this.#interests.isStillWanted = (interest) =>
      bootOrderOf(interest.boot) === shelf.boots && !this.subscriptions.hasWithdrawn(interest)
    shelf.delegationOf = (name) => placement.of(topicOf(name)).delegation
    shelf.events = {
      changed: (topic) => this.#topicChanged(topic),
      grew: (topic, isFirst) => this.#topicGrew(topic, isFirst),
      damaged: ({ topic, origin }, ranges) => {
        counters.damaged += sizeOf(ranges)
        for (const part of [this.#stocker, this.#carrier]) part.doubt()
        this.#storeRepair.damaged({ topic, origin }, ranges)
        log.error(
          { topic, origin, ranges },
          'found damaged messages in the store, and will copy them from the other replica',
        )
      },
      recovered: () => counters.diskRecoveries++,
    }
    this.#reviewTopics()
  }

  greeting(): BrokerMessage {
    return this.#absence.greeting()
  }

  received(arrival: BrokerMessage, from: Coordinate): void {
    const message = afterStall(arrival, this.context)
    switch (message.type) {
      case 'publish':
        return this.#intake.publishArrived(message, message.gateway ?? from)
      case 'replicate':
        return this.#intake.replicateArrived(message, from)
      case 'stored':
        return this.outbox.storedArrived(message, from)
      case 'rewind':
        return this.outbox.rewindArrived(message)
      case 'full':
        return this.#fullTopics.fullArrived(message.topic, from)
      case 'vacancy':
        return this.#room.vacancyArrived(message)

      case 'interests':
        return this.#interests.interestsArrived(message.interests, from)
      case 'push':
        if (!this.context.fanOut.relay(message)) return
        // A run that is published here has been counted.
        if (this.#rendezvous.pushArrived(message) && !sameCoordinate(from, this.context.overlay.self.at))
          this.#traffic.count(message.copy.run)
        this.#stocker.pushArrived(message)
        return this.subscriptions.pushArrived(message)
      case 'heads':
        this.subscriptions.headsArrived(message, from)
        this.#rendezvous.headsArrived(message)
        if (!message.isExpanded) for (const part of [this.#carrier, this.#stocker]) part.headsArrived(message, from)
        return
      case 'noted':
        for (const { heads } of [this.#feeds, this.#rendezvous]) heads.notedArrived(message, from)
        return
      case 'splits':
        return this.seating.splitsArrived(message, from)

      case 'appeal':
      case 'grants':
      case 'consult':
      case 'ruling':
      case 'admission':
      case 'reception':
        return this.#feeds.multicast?.received(message, from)

      case 'adverts':
        return this.context.adverts.advertsArrived(message, from)
      case 'reassign':
        return this.context.stock.reassignArrived(message)

      case 'pull':
        return this.#supplier.pullArrived(message)
      case 'pulled':
        this.#wayside.pulledArrived(message)
        return this.#puller.pulledArrived(message, from)
      case 'discover':
        return this.#caches.discoverArrived(message, from)
      case 'cached':
        return this.subscriptions.cachedArrived(message, from)
      case 'time':
        this.rejoining.timeArrived(message, from)
        return this.#absence.timeArrived(message, from)
      case 'digest':
        return this.#digests.digestArrived(message, from)
      case 'differs':
        return this.#digests.differsArrived(message, from)
      case 'offer':
        this.#digests.offerArrived(message)
        return this.#offers.offerArrived(message, from)
      case 'covered':
        for (const asker of [this.#digests, this.#handovers, this.#moves, this.#carrier])
          asker.coveredArrived(message, from)
        return

      case 'moved':
        return this.#directory.learn(message.topic, message.delegation)
      case 'register':
        return this.#directory.registerArrived(message, from)
      case 'registered':
        return this.#directory.registeredArrived(message)
      case 'forget':
        return this.#directory.forgetArrived(message)
      case 'move':
        return this.#moves.moveArrived(message, from)
      case 'prepare':
        return this.#guests.prepareArrived(message)
      case 'declined':
        return this.#moves.declinedArrived(message)

      case 'renew':
        return this.#claims.renewArrived(message)
      case 'outdated':
        return this.tenures.outdatedArrived(message)
      case 'evict':
        return this.tenures.evictArrived(message)
      case 'evicted':
        return this.tenures.evictedArrived(message)
      case 'probe':
        return this.tenures.probeArrived(message)
      case 'presence':
        return this.#rollCall.presenceArrived(message)
      case 'hand':
        return this.sharing.handArrived(message, from)
      case 'deal':
        return this.sharing.dealArrived(message)

      case 'shares':
      case 'loads':
      case 'pause':
        return this.balancing.received(message)

      case 'edition':
      case 'contents':
      case 'proclamation':
        return this.herald.received(message, from)
    }
  }

  /** For what comes from a link, whether for this node or on its way to another. Returns whether that ends its way. */
  passing(arrival: BrokerMessage, target: Coordinate): boolean {
    const message = afterStall(arrival, this.context)
    if (message.type === 'push') this.#caches.passed(message.copy)
    else if (message.type === 'pulled' && message.forReader)
      for (const copy of message.copies) this.#caches.passed(copy)
    return message.type === 'pull' && this.#wayside.takes(message, target)
  }

  answer(question: BrokerMessage): Iterable<BrokerMessage> {
    switch (question.type) {
      case 'subscribe':
        return chain<BrokerMessage>(this.#directory.signpost(question.interest.filter), this.#feeds.answer(question))
      case 'locate':
        return [...this.#directory.signpost(question.topic), this.reporter.located(question)]
      case 'stake':
        return this.#claims.answer(question)
      case 'inventory':
        return this.#stocker.answer(question)
      case 'poll':
        return [this.steward.answer(question)]
      case 'census':
        return [this.reporter.report()]
      case 'list':
        return this.reporter.listings(question)
      case 'recall':
        return this.reporter.recollections(question)
      case 'query':
        return this.balancing.answer(question)
      default:
        return []
    }
  }

  /** For what is only derived from the view. It must not be out of date even for a moment. */
  viewChanged(): void {
    this.context.placement.viewChanged()
    this.balancing.viewChanged()
  }

  adaptToView(arrived: readonly Member[]): void {
    this.herald.greet(arrived)
    this.seating.greet(arrived)
    this.context.adverts.viewChanged(arrived)
    this.#stocker.doubt()
    this.#rendezvous.viewChanged()
    this.#interests.viewChanged(arrived)
    for (const part of [this.subscriptions, this.#discovery, this.#carrier, this.tenures, this.#digests])
      part.viewChanged()
    this.#reviewTopics(arrived)
    this.#feeds.heads.retry()
    this.balancing.adaptToView(arrived)
  }

  policyChanged(): void {
    this.context.overlay.expelRevoked()
    for (const part of [this.subscriptions, this.tenures, this.#feeds, this.context.stock]) part.policyChanged()
    this.#rendezvous.review()
    this.#reviewTopics()
  }

  repair(): void {
    if (this.#review === undefined) this.#digests.compare()
    this.#handovers.review()
  }

  tick(): void {
    this.context.expiryClock.tick()
    for (const part of [this.#interests, this.subscriptions, this.#fullTopics, this.#retention]) part.tick()
    for (const part of [this.#directory, this.#guests, this.balancing, this.#tenancy, this.#scrub]) part.tick()
    for (const part of [this.#caches, this.#wayside, this.#discovery, this.#carrier, this.#absence]) part.tick()
    for (const part of [this.tenures, this.#claims, this.#keeper, this.sharing, this.herald]) part.tick()
    for (const part of [this.#rendezvous, this.#traffic, this.seating, this.#feeds.rates]) part.tick()
    if (this.#stockRevision !== this.context.stock.revision) this.#reviewTopics()
    for (const part of [this.context.adverts, this.#stocker, this.#storeRepair]) part.tick()
    if (!this.balancing.isPaused) for (const part of [this.#usher, this.#splitter, this.steward]) part.tick()
  }

  /** `arrived` is given after a change of view. A review that is under way begins again. */
  #reviewTopics(arrived?: readonly Member[]): void {
    this.#review?.cancel?.()
    const review = (this.#review ??= { arrived: new Set(), hasViewChanged: false })
    review.hasViewChanged ||= arrived !== undefined
    for (const { id } of arrived ?? []) review.arrived.add(id)
    this.#stockRevision = this.context.stock.revision
    const visit = (topic: Topic): void => {
      this.#digests.review(topic, review.arrived)
      if (review.hasViewChanged) for (const part of [this.#feeds, this.#directory]) part.review(topic)
      this.#topicPlaced(topic)
    }
    review.cancel = inSlices(this.context.clock, visiting(this.shelf.topics.values(), visit), () => {
      this.#review = undefined
      if (review.hasViewChanged) this.repair()
    })
  }

  #topicChanged(topic: Topic): void {
    this.#shelfCharge.set(this.shelf.heapBytes)
    for (const part of [this.#digests, this.#retention]) part.topicChanged(topic)
    this.#topicPlaced(topic)
  }

  /** For the parts that depend both on what is held of a topic and on where it belongs. */
  #topicPlaced(topic: Topic): void {
    this.context.stock.recount(topic.name)
    this.#directory.topicChanged(topic)
    for (const part of [this.balancing, this.#handovers, this.#keeper, this.#splitter]) part.topicChanged(topic.name)
  }

  #topicGrew(topic: string, isFirst: boolean): void {
    this.#feeds.topicGrew(topic)
    if (!isFirst || !this.context.placement.of(topic).isPrimary) return
    this.#directory.confirm(topic)
    this.balancing.topicCreated(topic)
  }

  #topicMoved(topic: string): void {
    // Balancing comes before the guests, as it takes over a guest's measured rate.
    for (const part of [this.#interests, this.balancing, this.#guests]) part.topicMoved(topic)
    this.balancing.recount(topic)
    this.#rendezvous.review()
    this.#feeds.topicGrew(topic)
    const held = this.shelf.topics.get(topic)
    if (held !== undefined) this.#topicChanged(held)
  }
}
