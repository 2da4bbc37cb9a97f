/** Counted since the node started, in messages unless the name says otherwise. Whatever is given up shows here. */
export interface Counters {
  /** Taken in from this node's publishers. */
  published: number
  acknowledged: number
  /** Acknowledged with fewer copies than the mesh's level asks for, because no other node was in reach. */
  acknowledgedAlone: number
  delivered: number
  /** Delivered after their successors. */
  late: number
  /** Passed over by a subscription, because they had expired, were out of reach or unreadable, or were not the latest. */
  missed: number
  /** Pulled from other nodes to complete this node's topics. */
  repaired: number
  /** Removed from this node by retention. */
  expired: number
  /** Found damaged or missing on this node's disk, or refused from a link because their checksum was wrong. */
  damaged: number
  /** Refused to a publisher, because the topic's replicas were full. */
  refused: number
  /** Topics that this node has moved. */
  moves: number
  /** What it has pulled, for moves and for repair. */
  copiedBytes: number
  /** Sent again by this origin, for want of an acknowledgement. */
  resent: number
  /** Pulled for this gateway's readers. */
  pulled: number
  /** Given to a reader from this node's caches. */
  fromCache: number
  /** Pulls that were answered along with another for the same ranges. */
  sharedPulls: number
  /** Let go of, once other nodes had them. */
  handedOver: number
  /** Links that were opened through a go-between. */
  relayedLinks: number
  /** Times that the disk has come back after failing. */
  diskRecoveries: number
  /** Delivered before an earlier message of their connection on another topic, which did not come in time. */
  disordered: number
  /** Runs of QoS 2 messages and wills that another gateway had begun to publish, and this one has finished. */
  takenOverRuns: number
  /** Published from this node, for its own clients or for those of a gateway that is gone. */
  wills: number
  /** Sessions taken from a gateway that was out of reach. If it was only cut off, their messages or wills may repeat. */
  doubtfulTakeovers: number
  /** Sessions and groups that were found to have gone on in two places. Their messages or wills may have repeated. */
  sessionMerges: number
  /** Messages of a shared subscription that went to another member, as the first had not acknowledged them. */
  redealt: number
  /** Sealed runs, decrees and words about other nodes that were refused, because their signatures were wrong. */
  forged: number
  /** Parts of the namespace that this node has split, and halves that it has joined again. */
  splits: number
  joins: number
  /** Given to readers by this node as a store. */
  fromStore: number
  /** Times that it has reassigned a plan's topics among the stores. */
  reassignments: number
  /** Topics that this node, as a gate, has given a multicast tree, and taken one from. */
  promotions: number
  demotions: number
  /** Queries to it for a run, a join or a leave. */
  gateQueries: number
  /** Runs that this node has multicast. */
  datagrams: number
  /** Times that one of its promoted topics, or one gateway of it, has gone back to the overlay by itself. */
  fallbacks: number
  /** Datagrams that were forged, replayed, or for no group of this node's. */
  refusedDatagrams: number
}

export function newCounters(): Counters {
  return {
    published: 0,
    acknowledged: 0,
    acknowledgedAlone: 0,
    delivered: 0,
    late: 0,
    missed: 0,
    repaired: 0,
    expired: 0,
    damaged: 0,
    refused: 0,
    moves: 0,
    copiedBytes: 0,
    resent: 0,
    pulled: 0,
    fromCache: 0,
    sharedPulls: 0,
    handedOver: 0,
    relayedLinks: 0,
    diskRecoveries: 0,
    disordered: 0,
    takenOverRuns: 0,
    wills: 0,
    doubtfulTakeovers: 0,
    sessionMerges: 0,
    redealt: 0,
    forged: 0,
    splits: 0,
    joins: 0,
    fromStore: 0,
    reassignments: 0,
    promotions: 0,
    demotions: 0,
    gateQueries: 0,
    datagrams: 0,
    fallbacks: 0,
    refusedDatagrams: 0,
  }
}
