import type { Member, NodeId } from './member.js'
import type { Packet } from './packets.js'

/**
 * Links to other nodes: at most one to each, with packets in order until it closes. The transport proves who is at
 * the other end. It never raises an event from inside one of these calls.
 */
export interface Transport<Message> {
  /** Called once, before anything else. Links from other nodes are accepted from then on. */
  attach(events: LinkEvents<Message>): void
  /** Ends in `opened` or `closed`, within a few seconds. Does nothing while that link is open or being dialled. */
  dial(member: Member): void
  /** Never waits. The packet is dropped if there is no link. */
  send(to: NodeId, packet: Packet<Message>): void
  /** Whether so much is queued for this link that packets which can be repaired should be dropped. */
  isCongested(to: NodeId): boolean
  /** Closes the link at once. Only the other end gets `closed`. */
  hangUp(id: NodeId): void
}

export interface LinkEvents<Message> {
  /** Whichever side dialled. When a link replaces another, `closed` comes first, as packets may have been lost. */
  opened(member: Member): void
  /** Bytes arrived, though perhaps no whole packet yet. A slow link is not a dead one. */
  heard(from: NodeId): void
  received(from: NodeId, packet: Packet<Message>): void
  /** The link broke, or the dial failed. */
  closed(id: NodeId): void
}
