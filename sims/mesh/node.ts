import type { Link } from '../../balancer/namespace/graph.js'
import { SedaxError } from '../../overlay/errors.js'
import type { Member, NodeId } from '../../overlay/member.js'
import type { Coordinate } from '../../overlay/plane.js'
import type { Log } from '../../overlay/runtime.js'
import { Broker } from '../../src/broker/broker.js'
import type { Counters } from '../../src/broker/counters.js'
import type { HistoryWindow, Publisher } from '../../src/broker/gateway.js'
import type { Location, MeshStatus, MoveStatus, TopicStatus, Whereabouts } from '../../src/broker/inspection.js'
import { multicastPlugin } from '../../src/broker/multicast/multicast.js'
import type { Authority, KnownNode } from '../../src/broker/policy/authority.js'
import type { Reach } from '../../src/broker/policy/herald.js'
import { bytesOf, lastOf } from '../../src/broker/run.js'
import type { BrokerSettings } from '../../src/broker/settings.js'
import type { StoredRun } from '../../src/broker/store.js'
import type { MeshDemand } from '../../src/broker/stores/measured.js'
import { planning, type StorePlan } from '../../src/broker/stores/plan.js'
import { isState } from '../../src/broker/track-record.js'
import { Clients } from '../../src/mqtt/clients.js'
import { defaultMqttSettings } from '../../src/mqtt/settings.js'
import type { NodeRecord, Publication, SubscriberRecord } from '../checkers/record.js'
import { simulatedVerifier } from '../mqtt/verifier.js'
import { Wire, type WireEvents } from '../mqtt/wire.js'
import type { Random } from '../random.js'
import { Disk, type DiskChange } from '../world/disk.js'
import { Host } from '../world/network.js'
import { Process } from '../world/process.js'
import { type Work, workOf } from '../world/work.js'
import { ClientSocket } from './client-socket.js'
import { relink } from './linking.js'
import { idOf, SimulatedSubscriber } from './subscriber.js'
import { outcomeOf, patienceMs, type World } from './world.js'

const encoder = new TextEncoder()

/** What exists only while the node runs. */
interface Boot {
  readonly process: Process
  readonly host: Host
  readonly connection: number
  broker?: Broker
  publisher?: Publisher
  socket?: ClientSocket | undefined
  clients?: Clients
  wires: Wire[]
  unacknowledgedBytes: number
}

/** A gateway: the real broker on a virtual clock, network and disk, with one client connection to publish on. */
export class SimulatedNode {
  readonly id: NodeId
  readonly at: Coordinate
  /** @internal */
  readonly disk: Disk
  /** How far its wall clock is off. It may be changed at any time. */
  wallOffsetMs = 0
  readonly #isFounder: boolean
  #boot: Boot | undefined
  /** What it has kept of the policy, once it has had it. */
  #decrees: readonly Uint8Array[] | undefined
  #mostUnacknowledgedBytes = 0
  readonly #allCounters: Counters[] = []
  readonly #work = workOf(() => 0)

  /** @internal */
  constructor(
    private readonly world: World,
    readonly member: Member,
    private peers: readonly Member[],
    private readonly random: Random,
    /** Its own, over the mesh's. They take effect at its next start. */
    readonly settings: Partial<BrokerSettings>,
  ) {
    this.id = member.id
    this.at = member.at
    this.#isFounder = peers.length === 0
    this.#decrees = this.#isFounder ? [] : undefined
    this.disk = new Disk(world.timeline)
    this.disk.watcher = (stored, change) => this.#diskChanged(stored, change)
  }

  /** Whether it has been started, and has neither crashed nor stopped. A paused node is still up. */
  get isUp(): boolean {
    return this.#boot !== undefined
  }

  /** Whether clients can use it now. */
  get isServing(): boolean {
    const { process, broker } = this.#boot ?? {}
    // The daemon always waits for the policy. Where nothing was ever decreed, a node here may also begin alone.
    return (
      process?.state === 'running' && broker?.isReady === true && (broker.isInformed || !this.world.registry.hasDecreed)
    )
  }

  get isLeaf(): boolean {
    return this.member.leaf === true
  }

  /** False while it is down or drained, for a leaf, and while it has stood down for its disk. */
  get hasCell(): boolean {
    return this.isUp && (this.#boot?.broker?.overlay.hasCell ?? !this.isLeaf)
  }

  /** @internal Of every boot so far. */
  get allCounters(): Readonly<Counters>[] {
    return this.#allCounters
  }

  get neighbours(): NodeId[] {
    return this.#boot?.broker?.neighbours.map(({ id }) => id) ?? []
  }

  /** The messages published here, since it last started, that await their acknowledgement. */
  get unacknowledged(): number {
    const counters = this.#boot?.broker?.counters
    return counters === undefined ? 0 : counters.published - counters.acknowledged + (this.#boot?.socket?.unread ?? 0)
  }

  /** All that it has done so far, in every boot. */
  get work(): Work {
    return { ...this.#work }
  }

  /** @internal */
  get links(): number {
    return this.#boot?.host.links ?? 0
  }

  get counters(): Readonly<Counters> {
    return this.broker.counters
  }

  /** @internal */
  get broker(): Broker {
    if (this.#boot?.broker === undefined) throw new SedaxError(`${this.id} is not running. Start it, and settle.`)
    return this.#boot.broker
  }

  /** Resolves once the message is acknowledged. */
  async publish(topic: string, payload: string | Uint8Array): Promise<void> {
    const publication = this.#publish(topic, payload)
    const isAcknowledged = (): boolean => publication.acknowledgedMs !== undefined
    await this.world.timeline.until(`an acknowledgement on ${topic}`, isAcknowledged, patienceMs)
  }

  /** Publishes without waiting. Returns false, and publishes nothing, while the gateway takes no input. */
  send(topic: string, payload: string | Uint8Array): boolean {
    const boot = this.#boot
    if (boot === undefined || !this.isServing) return false
    // With no socket to wait in, a burst goes past the gateway's window, up to its limit of bytes.
    if (boot.socket ? this.broker.isFull : this.broker.isOutboxFull) return false
    const publish = (): void => {
      this.#mostUnacknowledgedBytes = Math.max(this.#mostUnacknowledgedBytes, boot.unacknowledgedBytes)
      this.#publish(topic, payload)
    }
    if (boot.socket) return boot.socket.write(publish)
    publish()
    return true
  }

  /** Resolves once the subscription has started. */
  async subscribe(filter: string, window: HistoryWindow = {}): Promise<SimulatedSubscriber> {
    const subscriber = this.listen(filter, window)
    await this.world.timeline.until(`the subscription to ${filter}`, () => subscriber.hasStarted, patienceMs)
    return subscriber
  }

  /** Subscribes without waiting. */
  listen(filter: string, window: HistoryWindow = {}): SimulatedSubscriber {
    return new SimulatedSubscriber(this.world, this.id, this.#boot?.process, this.broker, filter, window)
  }

  /** @internal Takes a connection from an MQTT client. */
  accept(events: WireEvents): Wire {
    const boot = this.#boot
    if (boot?.clients === undefined) throw new SedaxError(`${this.id} is not running. Start it, and settle.`)
    const wire = new Wire(this.world.timeline, boot.process, boot.clients, 5, events)
    boot.wires = [...boot.wires.filter(({ isOpen }) => isOpen), wire]
    return wire
  }

  /** The payloads of all that the mesh in reach holds. */
  async history(filter: string): Promise<string[]> {
    const subscriber = this.listen(filter, { fromMs: 0, untilMs: 'now' })
    await this.world.timeline.until(`the history of ${filter}`, () => subscriber.hasEnded, patienceMs)
    subscriber.close()
    return subscriber.payloads
  }

  status(): Promise<MeshStatus> {
    return outcomeOf(this.world, 'the status', this.broker.status())
  }

  locate(topic: string): Promise<Whereabouts> {
    return outcomeOf(this.world, `the location of ${topic}`, this.broker.locate(topic))
  }

  topics(limit = 100): Promise<TopicStatus[]> {
    return outcomeOf(this.world, 'the topics', this.broker.topics(limit))
  }

  moves(limit = 100): Promise<MoveStatus[]> {
    return outcomeOf(this.world, 'the moves', this.broker.moves(limit))
  }

  /** Resolves once `to` is the topic's primary, and the old one has let go. */
  move(topic: string, to: SimulatedNode, { pin = true }: { readonly pin?: boolean } = {}): Promise<Location> {
    return outcomeOf(this.world, `the move of ${topic}`, this.broker.move(topic, to.id, pin))
  }

  unpin(topic: string): Promise<Location> {
    return outcomeOf(this.world, `the unpinning of ${topic}`, this.broker.unpin(topic))
  }

  drain(): Promise<void> {
    this.#disturb('drains')
    return outcomeOf(this.world, `${this.id} to drain`, this.broker.drain())
  }

  undrain(): Promise<void> {
    this.#disturb('takes its cell back')
    return outcomeOf(this.world, `${this.id} to take its cell back`, this.broker.undrain())
  }

  pauseBalancing(paused = true): Promise<void> {
    return outcomeOf(this.world, 'the switch', this.broker.pauseBalancing(paused))
  }

  /** Changes its own settings, as a reload does. They last through restarts. */
  configure(settings: Partial<BrokerSettings>): void {
    Object.assign(this.settings, settings)
    this.#boot?.broker?.configure(settings)
  }

  /** What the authority needs to know of it, for a grant or a revocation. */
  get known(): KnownNode {
    return this.world.registry.known(this.member)
  }

  /** Hands this node a decree, and resolves when the nodes in reach have it. */
  enact(act: (authority: Authority) => Uint8Array): Promise<Reach> {
    const { world } = this
    return outcomeOf(world, 'the decree to spread', this.broker.enact(world.registry.decree(world.timeline.nowMs, act)))
  }

  demand(): Promise<MeshDemand> {
    return outcomeOf(this.world, 'the demand', this.broker.demand())
  }

  applyPlan(plan: StorePlan | null): Promise<Reach> {
    return this.enact((authority) => authority.decree(planning(plan, 1 + Math.floor(this.world.timeline.nowMs))))
  }

  /** Each is `[parent, child]`. A cycle is not refused, so that one can be tried. */
  link(...links: Link[]): Promise<Reach> {
    return outcomeOf(this.world, 'the links to spread', relink(this.world, this, links, true))
  }

  unlink(...links: Link[]): Promise<Reach> {
    return outcomeOf(this.world, 'the links to go', relink(this.world, this, links, false))
  }

  /** Boots from the disk, and dials the peers that it remembers. */
  start(): void {
    if (this.#boot !== undefined) return
    const { world, member } = this
    const process = new Process(world.timeline, () => world.wallMs(this.id) + this.wallOffsetMs, this.#work, world.cpu)
    const host = new Host(member, process, world.network)
    const boot: Boot = { process, host, connection: ++world.connections, unacknowledgedBytes: 0, wires: [] }
    const write = (fields: object, text: string): void => world.trace(this.id, text, fields)
    const log: Log = { debug: write, info: write, warn: write, error: write }
    this.#boot = boot
    this.#disturb('starts')
    const looked = (count: number): void => process.count('topics', count)
    const runtime = { clock: process, random: this.random.next, log, looked }
    const policy = world.registry.newPolicy()
    for (const decree of this.#decrees ?? []) policy.add(decree)
    void Broker.start({
      runtime,
      self: member,
      lattice: world.lattice,
      level: world.level,
      settings: { ...world.settings, ...this.settings },
      transport: host,
      store: this.disk.mount(process),
      peers: this.peers,
      remember: (peers) => (this.peers = peers),
      isCertified: world.registry.isCertified,
      secret: world.registry.secretOf(this.id),
      policy,
      isInformed: this.#decrees !== undefined,
      multicast:
        world.multicast &&
        multicastPlugin({
          settings: world.multicast.settings,
          socket: world.multicast.fabric.socketOf(this.id, process),
          controller: this.#isFounder ? world.multicast.fabric.controllerFor(process) : undefined,
        }),
    }).then((broker) => {
      Object.assign(boot, {
        broker,
        publisher: broker.publisher(),
        socket: world.cpu === undefined ? undefined : new ClientSocket(process, broker),
        clients: new Clients(broker, runtime, defaultMqttSettings, 'simulated', simulatedVerifier(runtime.clock)),
      })
      this.#allCounters.push(broker.counters)
    })
  }

  /** As SIGTERM does. */
  async stop(): Promise<void> {
    await outcomeOf(this.world, `${this.id} to stop`, this.broker.stop())
    this.kill()
  }

  /** As `kill -9` does: its peers see the connections close. */
  kill(): void {
    this.#boot?.host.closeAll()
    for (const wire of this.#boot?.wires ?? []) wire.reset()
    this.#end('is killed')
  }

  /** Its peers hear nothing more. */
  cutPower(): void {
    this.#end('loses power')
  }

  /** Kills it, and empties its store. */
  loseDisk(): void {
    this.kill()
    this.disk.wipe()
    this.#disturb('loses its disk')
  }

  /** As SIGSTOP does. */
  pause(): void {
    this.#boot?.process.pause()
    this.#disturb('is paused')
  }

  /** As a virtual machine is: it is frozen, and its monotonic clock stands still until `resume`. */
  suspend(): void {
    this.#boot?.process.suspend()
    for (const subscriber of this.#subscribers) subscriber.suspension ??= { fromMs: this.world.timeline.nowMs }
    this.#disturb('is suspended')
  }

  /** As a laptop does: it is suspended, and its system tells it afterwards for how long. */
  sleep(): void {
    this.#boot?.process.suspend(true)
    this.#disturb('sleeps')
  }

  resume(): void {
    this.#boot?.process.resume()
    for (const { suspension } of this.#subscribers) if (suspension) suspension.untilMs ??= this.world.timeline.nowMs
    this.#disturb('resumes')
  }

  /** @internal */
  get isPaused(): boolean {
    return this.#boot?.process.state === 'paused'
  }

  /** @internal */
  record(): NodeRecord {
    const bytesByTopic = new Map<string, number>()
    for (const { run } of this.disk.runs())
      bytesByTopic.set(run.topic, (bytesByTopic.get(run.topic) ?? 0) + bytesOf(run))
    const { id, neighbours, links } = this
    const { carry, storeFilters } = { ...this.world.settings, ...this.settings }
    const { topics = [], leaving = [] } = this.disk.ledger?.assignment ?? {}
    const stores = [...storeFilters, ...topics]
    return {
      id,
      links,
      neighbours: neighbours.length,
      bytesByTopic,
      carry: [...carry, ...stores, ...leaving],
      stores,
      mostUnacknowledgedBytes: this.#mostUnacknowledgedBytes,
    }
  }

  #publish(topic: string, text: string | Uint8Array): Publication {
    const { world } = this
    const boot = this.#boot
    if (boot?.publisher === undefined) throw new SedaxError(`${this.id} is not running. Start it, and settle.`)
    const payload = typeof text === 'string' ? encoder.encode(text) : text
    const publication: Publication = {
      id: world.publications.length,
      topic,
      gateway: this.id,
      connection: boot.connection,
      publishedMs: world.timeline.nowMs,
      heldSinceMs: new Map(),
      everHeldBy: new Set(),
      hasExpired: false,
    }
    const properties = { correlationData: encoder.encode(String(publication.id)) }
    boot.process.count('messages')
    boot.publisher.publish(topic, { payload, qos: 1, properties }, () => {
      boot.unacknowledgedBytes -= payload.length
      publication.acknowledgedMs = world.timeline.nowMs
      publication.metLoneNode = [...publication.everHeldBy].some((id) =>
        world.network.wasAloneSince(id, publication.publishedMs),
      )
      publication.copiesWhenAcknowledged = publication.everHeldBy.size
    })
    boot.unacknowledgedBytes += payload.length
    world.publications.push(publication)
    return publication
  }

  #diskChanged({ run, stamp }: StoredRun, change: DiskChange): void {
    const { publications, timeline } = this.world
    if (isState(run)) return
    const floor = this.disk.tracks.get(`${run.topic}\0${run.origin}`)?.floor ?? 0
    for (const message of this.world.registry.unpack({ run, stamp, ageMs: 0 })) {
      const publication = publications[idOf(message)]
      if (publication === undefined) continue
      const { heldSinceMs, everHeldBy } = publication
      if (change === 'added') {
        if (!heldSinceMs.has(this.id)) heldSinceMs.set(this.id, timeline.nowMs)
        everHeldBy.add(this.id)
        continue
      }
      heldSinceMs.delete(this.id)
      if (change === 'destroyed') publication.wasStruck = true
      else if (lastOf(run) <= floor) publication.hasExpired = true
      else if (publication.acknowledgedMs !== undefined && !publication.wasStruck) {
        publication.fewestCopiesLeft = Math.min(publication.fewestCopiesLeft ?? Infinity, heldSinceMs.size)
      }
    }
  }

  #end(how: string): void {
    if (this.#boot === undefined) return
    const { process, broker } = this.#boot
    if (broker?.isInformed) this.#decrees = broker.policy.decrees.map(({ bytes }) => bytes)
    process.end()
    this.#boot = undefined
    const fate = this.disk.interrupt(this.random)
    if (fate !== undefined) this.world.trace(this.id, `has a commit under way, which ends up ${fate}`)
    for (const subscriber of this.#subscribers) subscriber.closedMs ??= this.world.timeline.nowMs
    this.#disturb(how)
  }

  get #subscribers(): SubscriberRecord[] {
    return this.world.subscribers.filter(({ gateway }) => gateway === this.id)
  }

  #disturb(how: string): void {
    this.world.trace(this.id, how)
    this.world.disturbed()
  }
}
