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
  /** Passed over by a subscription, because they had expired or were out of reach. */
  missed: number
  /** Pulled from other nodes to complete this node's topics. */
  repaired: number
  /** Removed from this node by retention. */
  expired: number
  /** Refused because their checksum was wrong. */
  damaged: number
  /** Refused to a publisher, because the topic's replicas were full. */
  refused: number
  /** Topics that this node has moved. */
  moves: number
  /** What it has pulled, for moves and for repair. */
  copiedBytes: number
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
  }
}
