import type { Member, NodeId } from '../../overlay/member.js'
import type { Coordinate } from '../../overlay/plane.js'
import { kibibyte } from '../../overlay/runtime.js'
import type { BalancingMessage } from './balancing/messages.js'
import type { Counters } from './counters.js'
import type { Delegation } from './delegation/delegation.js'
import type { DelegationMessage } from './delegation/messages.js'
import type { Recipient } from './fan-out/tree.js'
import type { Twig } from './fan-out/twigs.js'
import type { MulticastMessage } from './multicast/messages.js'
import type { UdpAddress } from './multicast/ports.js'
import type { Splits } from './namespace/seating.js'
import type { PolicyMessage } from './policy/messages.js'
import type { Ranges } from './ranges.js'
import type { RecordMessage } from './records/messages.js'
import type { Copy, Origin, Run } from './run.js'
import type { Metric } from './settings.js'
import type { SharingMessage } from './sharing/messages.js'
import type { StoreMessage } from './stores/messages.js'
import type { Nomination } from './values.js'

/** What brokers say to each other. `src/network/wire.proto` gives the bytes. */
export type BrokerMessage =
  | Publish
  | Replicate
  | Stored
  | Rewind
  | Push
  | Heads
  | Noted
  | Interests
  | Subscribe
  | Holdings
  | Pull
  | Pulled
  | Discover
  | Cached
  | MeshTime
  | Digest
  | Differs
  | Offer
  | Covered
  | Census
  | Report
  | Locate
  | Located
  | List
  | Listing
  | Recall
  | Recollection
  | Full
  | Vacancy
  | DelegationMessage
  | BalancingMessage
  | RecordMessage
  | SharingMessage
  | PolicyMessage
  | Splits
  | StoreMessage
  | MulticastMessage

/** Part of every message that is routed to a topic, or sums one up: the delegation that its sender knows. */
interface Placed {
  readonly delegation?: Delegation
}

/** What one node holds of a topic, on disk. */
export interface Summary extends Placed {
  readonly topic: string
  /** The origins that still have messages and, for readers, those whose last ones have lately expired. */
  readonly tracks: readonly TrackSummary[]
}

/** Longer lists of summaries or interests are sent in parts. */
export const pageBytes = 64 * kibibyte

/** About what a summary takes on the wire. */
export function weightOf({ topic, tracks }: Summary): number {
  return tracks.reduce((bytes, { ranges }) => bytes + 48 + 20 * ranges.length, topic.length + 56)
}

export interface TrackRanges {
  readonly origin: Origin
  readonly ranges: Ranges
}

export interface TrackSummary extends TrackRanges {
  /** The age of the last run. */
  readonly ageMs: number
  /** Everything up to here has expired at the sender. It explains a gap to readers, and deletes nothing. */
  readonly floor: number
}

// Publishing: origin → primary → secondary, and from both back to the origin.

export interface Publish extends Placed {
  readonly type: 'publish'
  readonly run: Run
  readonly value?: Nomination
  readonly ageMs: number
  readonly validMs?: number | undefined
  /** Everything up to here is safe somewhere, so a replica that lacks it may still take this run. */
  readonly acknowledged: number
  /** Rises with each resend, so that the origin can tell which try an answer belongs to. */
  readonly round: number
  /** Set by a node that forwards it to where the topic has moved. */
  readonly gateway?: Coordinate
}

export interface Replicate extends Placed {
  readonly type: 'replicate'
  readonly copy: Copy
  readonly value?: Nomination
  readonly acknowledged: number
  readonly round: number
  readonly gateway: Coordinate
}

/** The run that starts at `first` is synced at the sender. It is safe once `partner`, if any, says the same. */
export interface Stored {
  readonly type: 'stored'
  readonly topic: string
  readonly origin: Origin
  readonly first: number
  readonly round: number
  readonly partner?: Coordinate
  /** From a primary that multicasts the topic: runs should be no larger, so that each fits a datagram. */
  readonly runBytes?: number
}

/** A run was refused because an unacknowledged one before it is missing. */
export interface Rewind {
  readonly type: 'rewind'
  readonly topic: string
  readonly origin: Origin
  readonly round: number
}

/** From a replica that has no more room for the topic. */
export interface Full {
  readonly type: 'full'
  readonly topic: string
}

/** Asks both replicas to say so again if they are still full. */
export interface Vacancy {
  readonly type: 'vacancy'
  readonly topic: string
  readonly gateway: Coordinate
  readonly relayed: boolean
}

// Subscribing.

/** A gateway's wish for the topics that match `filter`. It lapses unless it is renewed. */
export interface Interest extends Placed {
  readonly filter: string
  readonly gateway: Coordinate
  /** The gateway's boot, within which `version` rises. */
  readonly boot: Origin
  readonly version: number
  /** The version with which a reader of history last joined. It wants to hear of quiet topics too. */
  readonly recall: number
  readonly withdrawn: boolean
  readonly remainingMs: number
  /** Its sender is the rendezvous node of names below the topic, and passes the messages on. */
  readonly forNamesBelow?: boolean
  /** The gateway's subscriptions to the filter. */
  readonly subscribers?: number
  /** A hash of the name of its cluster. */
  readonly cluster?: number
  /** Where it takes multicast. */
  readonly address?: UdpAddress
}

export interface Interests {
  readonly type: 'interests'
  readonly interests: readonly Interest[]
}

/** A survey: registers the interest, and asks who holds what of the matching topics. */
export interface Subscribe {
  readonly type: 'subscribe'
  readonly interest: Interest
  readonly forHistory?: boolean
}

export interface Holdings {
  readonly type: 'holdings'
  readonly summaries: readonly Summary[]
  readonly holder?: Coordinate
  /** It holds these as a store. */
  readonly isStore?: boolean
}

export interface Push {
  readonly type: 'push'
  readonly copy: Copy
  /** It comes from a rendezvous node and not from the primary, and is expanded no further. */
  readonly isExpanded?: boolean
  /** The gateway that it is sent to, and then those that this one is to pass it on to. */
  readonly branch?: readonly Recipient[]
}

/** The topics that changed since the gateway last answered. It is how a lost last push comes to light. */
export interface Heads {
  readonly type: 'heads'
  /** As for a push. */
  readonly isExpanded?: boolean
  readonly serial: number
  readonly summaries: readonly Summary[]
}

export interface Noted {
  readonly type: 'noted'
  readonly serial: number
}

// Repair.

export interface Pull extends Placed {
  readonly type: 'pull'
  readonly id: number
  readonly asker: Coordinate
  readonly topic: string
  readonly wanted: readonly Wanted[]
  readonly enoughBytes: number
  /** On its way to the topic: 0 for the primary to answer, 1 for the secondary, 2 for the tertiary. */
  readonly rank?: number
  /** Caches answer only readers. */
  readonly forReader: boolean
  /** The node that should answer. If it is gone, the owner of its coordinate does, so that the reader need not wait. */
  readonly holder?: Coordinate
  /** A reader's conditions. */
  readonly where?: readonly string[]
}

/** A reader that has yet to find its start in a track sets one of the two bounds. */
export interface Wanted extends TrackRanges {
  readonly maxAgeMs?: number
  readonly fromMs?: number
}

export interface Pulled {
  readonly type: 'pulled'
  readonly id: number
  /** In the order of their stamps, and of their sequences within a track. */
  readonly copies: readonly Copy[]
  readonly bounds: readonly Bound[]
  /** More of the topic is on its way to the sender's disk, so what it lacks is not lost. */
  readonly expecting: boolean
  /** Only such answers are cached on their way. One that has been sifted for conditions is not. */
  readonly forReader: boolean
  /** The sender is a store for the topic, and not the stand-in of one that has gone. */
  readonly isStore?: boolean
}

/** For each wanted track: the ranges of it that the sender can give, now or when asked again, and why not more. */
export interface Bound extends TrackRanges {
  /** Everything up to here has expired at the sender. */
  readonly floor: number
  /** Everything up to here is older than the reader asked for. */
  readonly tooOld: number
}

/** Asks what the receiver has cached of the matching topics. */
export interface Discover {
  readonly type: 'discover'
  readonly filters: readonly string[]
}

export interface Cached {
  readonly type: 'cached'
  readonly summaries: readonly Summary[]
}

/** How long the mesh has run, as far as the sender knows. */
export interface MeshTime {
  readonly type: 'time'
  readonly meshMs: number
  /** See `MeshClock`. */
  readonly epoch?: number
  /** It is not answered in turn, or two nodes on a slow link would go on correcting each other. */
  readonly isAnswer: boolean
  /** The sender has only just started. See `Rejoining`. */
  readonly isFresh?: boolean
  /** The sender has just caught up with a time for which it was off. A node that is behind with it was off too, and not asleep. */
  readonly wasOff?: boolean
  /** The sender has been off, and has met no node since that can tell it for how long. */
  readonly mayLag?: boolean
  /** The sender has just caught up with a clock that had stood still too, by at most so much. See `MeshClock.mayHaveLost`. */
  readonly lostMs?: number
}

/** Hashes of the topics that the sender shares with the receiver, in buckets by name. */
export interface Digest {
  readonly type: 'digest'
  readonly buckets: readonly number[]
  readonly stamp: number
}

/** The answer to every digest: the buckets in which the sender's hashes are different, if any. */
export interface Differs {
  readonly type: 'differs'
  readonly buckets: readonly number[]
}

/** Invites the receiver to pull what it lacks from `holder`. */
export interface Offer {
  readonly type: 'offer'
  readonly holder: Coordinate
  readonly summaries: readonly Summary[]
  /** The holder is no longer a replica, and may not know them. The primary passes this offer on to the secondary. */
  readonly leaving: boolean
  /** Asks for `Covered`. */
  readonly receipt?: number
}

/** The sender is a replica, and has on disk all that was offered. A leaving holder needs the same from `partner`. */
export interface Covered {
  readonly type: 'covered'
  readonly topic: string
  readonly receipt: number
  readonly partner?: Coordinate
}

// Looking.

/** A survey of every node. */
export interface Census {
  readonly type: 'census'
}

export interface Report {
  readonly type: 'report'
  readonly member: Member
  readonly neighbours: readonly NodeId[]
  readonly settled: boolean
  readonly hasCell: boolean
  readonly drained: boolean
  readonly diskFailing: boolean
  /** The first release does not say. */
  readonly diskSlow?: boolean
  readonly topics: number
  readonly bytes: number
  readonly capacity?: number
  readonly metric: Metric
  readonly paused: boolean
  readonly namespaceLoad: number
  readonly storeFilters: readonly string[]
  readonly storeBytes: number
  /** Its digest. */
  readonly policy: string
  /** The topics that this node is the primary of, summed by their closest three nodes. */
  readonly shares: readonly Share[]
  /** How many of those, and of the topics that it may have the only copy of, are not known to have all their copies. */
  readonly shortfall: number
  /** Its former neighbours that it cannot reach. */
  readonly lost: readonly Pick<Member, 'id' | 'name'>[]
  /** The shares of `nodeBytes` and of its disk that are in use. */
  readonly fullness: number
  readonly diskFullness: number
  readonly wallMs: number
  readonly counters: Counters
}

export interface Share {
  readonly nodes: readonly NodeId[]
  readonly load: number
}

/** A survey of the node whose cell holds `at`, one of the stops on the topic's trail. */
export interface Locate {
  readonly type: 'locate'
  readonly topic: string
  readonly at: Coordinate
}

export interface Located {
  readonly type: 'located'
  /** The closest three, the primary first. */
  readonly nodes: readonly NodeId[]
  /** What the node's part of the delegate list has on disk. */
  readonly listed?: Delegation
  /** The node is moving the topic, or has yet to hand it over. */
  readonly isMoving: boolean
  /** What it holds of the topic. */
  readonly tracks: readonly TrackSummary[]
  /** The bytes a second that it pushes to each gateway, and how. */
  readonly rate: number
  readonly twigs: readonly Twig[]
}

/** A survey for the heaviest topics that each node leads. */
export interface List {
  readonly type: 'list'
  readonly limit: number
}

export interface Listing {
  readonly type: 'listing'
  readonly topics: readonly (Share & {
    readonly topic: string
    readonly bytes: number
    readonly at: Coordinate
    readonly pinned: boolean
  })[]
}

/** A survey for the topics that each node has moved last. */
export interface Recall {
  readonly type: 'recall'
  readonly limit: number
}

export interface Recollection {
  readonly type: 'recollection'
  readonly moves: readonly PastMove[]
}

export interface PastMove {
  readonly topic: string
  readonly from: Coordinate
  readonly to: Coordinate
  readonly bytes: number
  readonly reason: string
  readonly ageMs: number
}
