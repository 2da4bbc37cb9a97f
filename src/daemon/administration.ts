import type { Link } from '../../balancer/namespace/graph.js'
import { InputError } from '../../overlay/errors.js'
import type { Broker } from '../broker/broker.js'
import type { Location, MeshStatus, MoveStatus, TopicStatus, Whereabouts } from '../broker/inspection.js'
import { graphOf } from '../broker/namespace/links.js'
import type { NamespacePart } from '../broker/namespace/seating.js'
import { idOfDecree } from '../broker/policy/decree.js'
import type { Reach } from '../broker/policy/herald.js'
import type { MeshDemand } from '../broker/stores/measured.js'
import type { Audit, Caller } from './audit.js'
import { type PolicyView, viewOf } from './policy-view.js'

/** The policy as it was signed, with its password hashes. */
export interface Decrees {
  /** The id of the node that has them. */
  readonly node: string
  /** The public key that signs them. */
  readonly authority: Uint8Array
  readonly decrees: readonly Uint8Array[]
  /** The mesh's clock, from which a new link counts. */
  readonly meshMs: number
}

export interface NamespaceView {
  /** The oldest first. */
  readonly links: readonly Link[]
  /** Where the names belong. One that is on its way there, or that is pinned, may be elsewhere. */
  readonly parts: readonly NamespacePart[]
}

/** What an operator can ask of a node, in its own process or over HTTP. */
export interface Administration {
  /** Asks every node in reach. */
  status(): Promise<MeshStatus>
  /** Where a topic lives, whether or not it has messages, and what its primary holds of each origin. */
  locate(topic: string): Promise<Whereabouts>
  /** The `limit` heaviest topics of the mesh, the heaviest first. */
  topics(limit?: number): Promise<TopicStatus[]>
  /** The last `limit` moves that the running nodes remember, the newest first. */
  moves(limit?: number): Promise<MoveStatus[]>
  /**
   * Makes the node with this id or name the topic's primary, and resolves once the move is complete. Unless `pin` is
   * false, the balancer leaves the topic there.
   */
  move(topic: string, to: string, pin?: boolean): Promise<Location>
  /** Lets the balancer move the topic again. */
  unpin(topic: string): Promise<Location>
  /** Gives up this node's cell until `undrain` or a restart, and resolves once the node holds nothing. */
  drain(): Promise<void>
  undrain(): Promise<void>
  /** For the whole mesh, and through restarts. An operator's own moves go on. */
  pauseBalancing(paused: boolean): Promise<void>
  /** The users, rules, revocations, seals and settings that this node has heard of. */
  policy(): Promise<PolicyView>
  /** Asks every node in reach what history its clients read. */
  demand(): Promise<MeshDemand>
  /** The graph of names, as this node has it. */
  namespace(): Promise<NamespaceView>
  /** What `administer` reads before it signs a change. */
  decrees(): Promise<Decrees>
  /** Takes in a signed change, and resolves when the nodes in reach have it, or after a while. */
  enact(decree: Uint8Array): Promise<Reach>
}

export const defaultLimit = 20
/** Each node answers with up to this many topics or moves. */
export const highestLimit = 10_000

/** Runs one request, and may refuse it or cut it short. */
export type Guard = <Result>(request: () => Promise<Result>) => Promise<Result>

export function administrationOf(broker: Broker, guard: Guard): Administration {
  const { policy } = broker
  return {
    status: () => guard(() => broker.status()),
    locate: (topic) => guard(() => broker.locate(topic)),
    topics: (limit = defaultLimit) => guard(() => broker.topics(checkedLimit(limit))),
    moves: (limit = defaultLimit) => guard(() => broker.moves(checkedLimit(limit))),
    move: (topic, to, pin = true) => guard(() => broker.move(topic, to, pin)),
    unpin: (topic) => guard(() => broker.unpin(topic)),
    drain: () => guard(() => broker.drain()),
    undrain: () => guard(() => broker.undrain()),
    pauseBalancing: (paused) => guard(() => broker.pauseBalancing(paused)),
    policy: () => guard(() => Promise.resolve(viewOf(policy))),
    demand: () => guard(() => broker.demand()),
    namespace: () => guard(() => Promise.resolve({ links: graphOf(policy).links, parts: broker.parts() })),
    decrees: () =>
      guard(() =>
        Promise.resolve({
          node: broker.overlay.self.id,
          authority: policy.authority,
          decrees: policy.decrees.map(({ bytes }) => bytes),
          meshMs: broker.meshClock.nowMs,
        }),
      ),
    enact: (decree) => guard(() => broker.enact(decree)),
  }
}

/** Records what changes the mesh, and who has read the password hashes. */
export function audited(node: Administration, audit: Audit, caller: Caller = {}): Administration {
  const act = <Result>(name: string, details: object, work: () => Promise<Result>): Promise<Result> =>
    audit.attempt(name, { ...caller, ...details }, work)
  return {
    ...node,
    move: (topic, to, pin = true) => act('move', { topic, to, pin }, () => node.move(topic, to, pin)),
    unpin: (topic) => act('unpin', { topic }, () => node.unpin(topic)),
    drain: () => act('drain', {}, () => node.drain()),
    undrain: () => act('undrain', {}, () => node.undrain()),
    pauseBalancing: (paused) => act('balancer', { paused }, () => node.pauseBalancing(paused)),
    decrees: () => act('read-decrees', {}, () => node.decrees()),
    enact: (decree) => act('enact', { decree: idOfDecree(decree) }, () => node.enact(decree)),
  }
}

function checkedLimit(limit: number): number {
  if (Number.isInteger(limit) && limit >= 1 && limit <= highestLimit) return limit
  throw new InputError(`The limit must be a whole number from 1 to ${highestLimit}.`)
}
