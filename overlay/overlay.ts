import { Acquaintances } from './acquaintances.js'
import { Deferrals } from './deferrals.js'
import { Directory } from './directory.js'
import { Links, tickMs } from './links.js'
import { closest, type Member, type NodeId } from './member.js'
import { Neighbourhood } from './neighbourhood.js'
import {
  type Introduce,
  isOverlayMessage,
  type LinkUse,
  membersIn,
  type OverlayMessage,
  type Packet,
} from './packets.js'
import { type Coordinate, type Lattice, sameCoordinate } from './plane.js'
import { Relays } from './relays.js'
import { type RoutedPacket, Router } from './router.js'
import { every, type Runtime, second } from './runtime.js'
import { Shortcuts } from './shortcuts.js'
import { type Audience, type SurveyEvents, Surveys } from './surveys.js'
import type { Transport } from './transport.js'

const checkMs = 10 * second

export interface OverlayOptions<Message> {
  readonly runtime: Runtime
  readonly self: Member
  readonly lattice: Lattice
  readonly transport: Transport<Message>
  /** Whom to dial first: the nodes named by an invitation, or those last given to `remember`. */
  readonly peers: readonly Member[]
  readonly remember: (peers: readonly Member[]) => void
  /** Whether the authority has signed this. Nothing else that is said of a node is believed. */
  readonly isCertified: (member: Member) => boolean
}

/** The layer above. */
export interface OverlayUser<Message> {
  received(message: Message, from: Coordinate): void
  /** A long answer is taken a few messages a turn, and no faster than its link carries them. */
  answer(question: Message): Iterable<Message>
  /** Whether the question has to wait for `answerDeferred`. Its survey goes no further meanwhile. */
  defers(question: Message): boolean
  /** The first message on each new link. */
  greeting(): Message
  /** The closest nodes of some coordinates may have changed. `arrived` are neighbours that may have missed anything. */
  viewChanged(arrived: readonly Member[]): void
  /** Whether a congested link may drop this, because it is large and will be asked for again. */
  isBulky(message: Message): boolean
  /** Sees a message that has come here on its way to `target`. Returning true takes it off its route. */
  passing(message: Message, target: Coordinate): boolean
  /** A link has been opened through a go-between. */
  relayed(): void
  isRevoked(id: NodeId): boolean
  /** A linked node has spoken of a member that the authority has not signed. */
  forged(from: NodeId): void
  /** Asked of each message that comes from a link. One that is not sane goes no further. */
  isSane(message: Message, from: NodeId): boolean
}

/** One node's part of the Delaunay overlay. It carries the messages of the layer above, and may lose any of them. */
export class Overlay<Message extends { readonly type: string }> {
  readonly self: Member
  readonly #transport: Relays<Message>
  readonly #links: Links<Message>
  readonly #neighbourhood: Neighbourhood<Message>
  readonly #acquaintances: Acquaintances<Message>
  readonly #directory: Directory<Message>
  readonly #router: Router<Message>
  readonly #shortcuts: Shortcuts<Message>
  readonly #surveys: Surveys<Message>
  readonly #deferrals: Deferrals
  readonly #runtime: Runtime
  #ways: readonly Member[] | undefined
  #checks = 0
  #hasLeft = false

  constructor(
    private readonly options: OverlayOptions<Message>,
    private readonly user: OverlayUser<Message>,
  ) {
    const { runtime, self, lattice } = options
    const send = (to: NodeId, packet: Packet<Message>): void => this.#send(to, packet)
    const peers = options.peers.filter(({ id }) => id !== self.id && !user.isRevoked(id))
    this.self = self
    this.#runtime = runtime
    this.#transport = new Relays(self, options.transport, runtime, {
      isBulky: (packet) => this.#isBulky(packet),
      relayed: ({ id, name }, via) => {
        runtime.log.warn({ peer: id, name, via }, 'cannot connect to a neighbour, so the link is relayed')
        user.relayed()
      },
    })
    this.#links = new Links(this.#transport)
    this.#acquaintances = new Acquaintances(peers, this.#links, runtime, options.remember)
    this.#neighbourhood = new Neighbourhood(self, this.#links, runtime.clock, {
      changed: (arrived) => this.#viewChanged(arrived),
      estranged: (member) => this.#introduce({ type: 'introduce', member, thorough: false }),
      unreachable: (member, goBetweens) => this.#transport.relay(member, goBetweens),
    })
    this.#router = new Router(self, runtime.clock, {
      ways: () => this.#currentWays(),
      neighbours: () => this.neighbours,
      ownsCell: () => this.ownsCell,
      lodgerAt: (target) => this.lodgerAt(target),
      send,
      arrived: (packet) => this.#arrived(packet),
    })
    this.#directory = new Directory(self, this.#links, this.#router, runtime.clock, (id) => user.isRevoked(id))
    this.#shortcuts = new Shortcuts(self, lattice, this.#links, this.#router, runtime)
    this.#deferrals = new Deferrals(runtime.clock)
    this.#surveys = new Surveys(self, this.#router, runtime, {
      neighbours: () => [...this.neighbours, ...this.lodgers],
      send,
      answer: (question) => user.answer(question),
      isCongested: (target) => this.#isCongestedTowards(target),
    })
  }

  join(): void {
    this.#transport.attach({
      opened: (member) => this.#linkOpened(member),
      heard: (from) => this.#links.heard(from),
      received: (from, packet) => this.#received(from, packet),
      closed: (id) => this.#linkClosed(id),
    })
    this.#acquaintances.redialLost()
    every(this.#runtime, tickMs, () => this.#tick())
    every(this.#runtime, checkMs, () => this.#check())
  }

  /** The neighbours already hold the repair for any one failure, so leaving only has to be noticed at once. */
  leave(): void {
    this.#hasLeft = true
    this.#links.hangUpAll()
  }

  get neighbours(): readonly Member[] {
    return this.#neighbourhood.neighbours
  }

  /** The neighbours and shortcuts that a packet may go to next. */
  get ways(): readonly Member[] {
    return this.#currentWays()
  }

  /** The linked nodes that have no cell. */
  get lodgers(): Iterable<Member> {
    return this.#neighbourhood.lodgers.values()
  }

  /** This node if it owns a cell, its neighbours, and theirs. */
  get view(): readonly Member[] {
    return this.#neighbourhood.view
  }

  get hasCell(): boolean {
    return this.#neighbourhood.hasCell
  }

  /** As `hasCell`, except that a node that is alone owns everything. */
  get ownsCell(): boolean {
    return this.#neighbourhood.ownsCell
  }

  /** When the cell began, or last grew. A node that stands in the new part may have yet to link to this one. */
  get cellGrewMs(): number {
    return this.#neighbourhood.cellGrewMs
  }

  /** A node without a cell owns no coordinate and relays nothing. It still sends, receives and answers surveys. */
  setCell(hasCell: boolean): void {
    this.#neighbourhood.setCell(hasCell && !this.self.leaf)
  }

  /** The nodes that have been neighbours and are out of reach. While there are any, this one may be on an island. */
  get lost(): readonly Member[] {
    return this.#acquaintances.lost
  }

  /** For how long the neighbour there had been lost when its link opened, if it had. */
  missedMs(at: Coordinate): number | undefined {
    return this.#acquaintances.missedMs(at)
  }

  /** The linked node without a cell that stands there. */
  lodgerAt(at: Coordinate): Member | undefined {
    for (const lodger of this.lodgers) if (sameCoordinate(lodger.at, at)) return lodger
    return undefined
  }

  /** Dials a node that was found by other means, such as on the local network. If it is on another island, the two merge. */
  meet(member: Member): void {
    const { id, leaf } = member
    if (!this.#hasLeft && id !== this.self.id && !leaf && !this.user.isRevoked(id)) this.#links.dial(member)
  }

  admits(member: Member): boolean {
    return this.options.isCertified(member) && !this.user.isRevoked(member.id)
  }

  /** Hangs up on the nodes that have been revoked, and forgets them. */
  expelRevoked(): void {
    for (const { id } of this.#links.members()) if (this.user.isRevoked(id)) this.#expel(id)
    this.#acquaintances.forget((id) => this.user.isRevoked(id))
    this.#directory.forgetRevoked()
  }

  /** Whether the neighbours agree with this node or, if it has none, nobody is being dialled. */
  get isSettled(): boolean {
    return this.#neighbourhood.isSettled && (this.neighbours.length > 0 || !this.#links.isDialling)
  }

  /** Exact for the first three in this node's cell, and for the first two wherever this node is one of them. */
  closest(target: Coordinate, count: number): Member[] {
    return closest(this.#neighbourhood.view, target, count)
  }

  sendToOwner(target: Coordinate, message: Message): void {
    this.#shortcuts.noteFlow(target)
    this.#router.toOwner(target, { message })
  }

  sendToNode(node: Coordinate, message: Message): void {
    this.#shortcuts.noteFlow(node)
    this.#router.toNodes([node], { message })
  }

  /** As `sendToNode` for each, but where their ways run together, so do the copies. */
  sendToEach(nodes: readonly Coordinate[], message: Message): void {
    for (const node of nodes) this.#shortcuts.noteFlow(node)
    this.#router.toEach(nodes, { message })
  }

  /** Several destinations earn no direct connections, which would only undo the sharing of links. */
  sendToNodes(nodes: readonly Coordinate[], message: Message): void {
    if (nodes.length === 1 && nodes[0] !== undefined) this.sendToNode(nodes[0], message)
    else this.#router.toNodes(nodes, { message })
  }

  ask(audience: Audience, question: Message, events: SurveyEvents<Message>): void {
    this.#surveys.ask(audience, question, events)
  }

  answerDeferred(): void {
    this.#deferrals.resumeAll()
  }

  #linkOpened(member: Member): void {
    if (this.#hasLeft) return this.#transport.hangUp(member.id)
    // A relayed link has had no handshake, and a node may be revoked during one.
    if (!this.admits(member)) return this.#expel(member.id)
    this.#ways = undefined
    const wasDialled = this.#links.opened(member)
    const route = { from: this.self.at, to: [member.at], exact: true, hops: 1 }
    this.#links.send(member.id, { message: this.user.greeting(), route })
    this.#acquaintances.linkOpened(member)
    this.#neighbourhood.linkOpened(member)
    // A shortcut was found by routing, so it already lies in this overlay. Any other node may lie in another.
    if (wasDialled && !this.self.leaf && !this.#shortcuts.has(member.id)) {
      this.#links.send(member.id, { message: { type: 'introduce', member: this.self, thorough: false } })
    }
  }

  #expel(id: NodeId): void {
    this.#transport.hangUp(id)
    this.#linkClosed(id)
  }

  #linkClosed(id: NodeId): void {
    if (this.#hasLeft) return
    const failed = this.#links.closed(id)
    const neighbour = this.neighbours.find((member) => member.id === id)
    if (neighbour !== undefined) this.#runtime.log.warn({ peer: id, name: neighbour.name }, 'lost a neighbour')
    this.#ways = undefined
    if (failed) this.#acquaintances.linkFailed(id)
    this.#shortcuts.linkClosed(id)
    this.#directory.linkClosed(id)
    this.#neighbourhood.linkClosed(id, failed)
  }

  #viewChanged(arrived: readonly Member[]): void {
    this.#ways = undefined
    this.#acquaintances.neighboursArrived(arrived, this.neighbours)
    this.#directory.neighboursChanged(this.neighbours)
    this.user.viewChanged(arrived)
    const [first] = this.neighbours
    // A node that was alone may be unable to reach the others, while its first new neighbour can.
    if (first === undefined || this.neighbours.length > arrived.length) return
    for (const member of this.#acquaintances.members().filter(({ id }) => !this.#links.has(id)))
      if (member.certificate)
        this.#links.send(first.id, { message: { type: 'introduce', member, thorough: false, lost: true } })
  }

  #received(from: NodeId, packet: Packet<Message>): void {
    const { message, route, wave } = packet
    if (!this.#links.has(from)) return
    if (isOverlayMessage(message) && !membersIn(message).every(this.options.isCertified)) return this.user.forged(from)
    if (!isOverlayMessage(message) && !this.user.isSane(message, from)) return
    if (route !== undefined) {
      const [target = route.from] = route.to
      if (wave === undefined && !isOverlayMessage(message) && this.user.passing(message, target)) return
      this.#router.received({ message, wave, route })
    } else if (isOverlayMessage(message)) this.#toldByPeer(from, message)
    else if (this.user.defers(message)) this.#deferrals.add(() => this.#received(from, packet))
    else if (wave !== undefined) this.#surveys.questionArrived(message, wave, from)
  }

  #toldByPeer(from: NodeId, message: OverlayMessage): void {
    if (message.type === 'neighbours') {
      if (!message.hasCell) this.#shortcuts.linkClosed(from)
      this.#neighbourhood.listArrived(from, message)
      this.#ways = undefined
    } else if (message.type === 'introduce') this.#introduce(message)
    else if (message.type === 'listMembers') this.#directory.questionArrived(from, message.known)
    else if (message.type === 'members') this.#directory.membersArrived(from, message.members)
    else if (message.type === 'echo') this.#surveys.echoArrived(message, from)
    else if (message.type === 'heartbeat') {
      if (this.#links.isTheirShortcut(from) !== (message.use === 'shortcut')) this.#ways = undefined
      this.#links.heartbeatArrived(from, message.use)
    }
  }

  #arrived({ message, route, wave }: RoutedPacket<Message>): void {
    if (this.#hasLeft) return
    if (isOverlayMessage(message)) {
      if (message.type === 'seek') this.#shortcuts.seekArrived(message.target, route.from)
      else if (message.type === 'answered') this.#surveys.totalArrived(message)
      else if (message.type === 'found') {
        this.#shortcuts.foundArrived(message)
        this.#ways = undefined
      }
    } else if (wave === undefined) this.user.received(message, route.from)
    else if (route.exact) this.#surveys.answerArrived(message, wave)
    // It is routed again, since its target may be in another node's cell by then.
    else if (this.user.defers(message)) this.#deferrals.add(() => this.#router.received({ message, route, wave }))
    else this.#surveys.questionArrived(message, wave)
  }

  /** This is how a node joins, and how two triangulations that touch anywhere become one. */
  #introduce(message: Introduce): void {
    const { member, thorough } = message
    if (member.id === this.self.id || member.leaf || this.#neighbourhood.has(member.id)) return
    if (this.user.isRevoked(member.id)) return
    if (message.lost) return this.meet(member)
    const ways = (thorough ? this.neighbours : this.#currentWays()).filter(({ id }) => id !== member.id)
    const next = this.#router.nextHop(member.at, ways)
    if (next === undefined) this.#neighbourhood.hint(member)
    else this.#links.send(next.id, { message })
  }

  #send(to: NodeId, packet: Packet<Message>): void {
    if (!this.#transport.isCongested(to) || !this.#isBulky(packet)) this.#links.send(to, packet)
  }

  #isCongestedTowards(target: Coordinate): boolean {
    const next = this.lodgerAt(target) ?? this.#router.nextHop(target)
    return next !== undefined && this.#transport.isCongested(next.id)
  }

  #isBulky({ message }: Packet<Message>): boolean {
    return !isOverlayMessage(message) && this.user.isBulky(message)
  }

  /** Not every link is a way: a node that has only just dialled us has no neighbours to pass a packet on to. */
  #currentWays(): readonly Member[] {
    return (this.#ways ??= this.#links
      .members()
      .filter(({ id }) => !this.#neighbourhood.lodgers.has(id))
      .filter(({ id }) => this.#neighbourhood.has(id) || this.#shortcuts.has(id) || this.#links.isTheirShortcut(id)))
  }

  #useOf(id: NodeId): LinkUse {
    if (this.#neighbourhood.has(id)) return 'neighbour'
    if (this.#shortcuts.has(id)) return 'shortcut'
    return this.#transport.isLeg(id) ? 'relay' : 'none'
  }

  #tick(): void {
    if (this.#hasLeft) return
    for (const id of this.#links.tick((peer) => this.#useOf(peer))) this.#linkClosed(id)
    this.#transport.tick()
    this.#neighbourhood.tick()
    this.#acquaintances.redialLost()
    this.#directory.tick(this.neighbours)
    if (this.isSettled && !this.self.leaf) this.#shortcuts.aim(this.neighbours)
    this.#shortcuts.tick()
    this.#surveys.tick()
    this.#deferrals.tick()
  }

  /** The periodic check: takes one distant node in turn, and makes sure that it is in the same triangulation. */
  #check(): void {
    if (this.#hasLeft) return
    this.#shortcuts.check()
    const unlinked = this.#acquaintances.members().filter(({ id }) => !this.#links.has(id))
    const distant = [...this.#links.members().filter(({ id }) => !this.#neighbourhood.has(id)), ...unlinked]
    const member = distant[this.#checks++ % distant.length]
    if (member === undefined) return
    if (this.#links.has(member.id)) this.#introduce({ type: 'introduce', member, thorough: true })
    else this.#links.dial(member)
  }
}
