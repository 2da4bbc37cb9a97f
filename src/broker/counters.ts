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
  /** Passed over by a subscription, because they had expired, were out of reach, or were not the latest. */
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
  }
}
