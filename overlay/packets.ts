import type { Member, NodeId } from './member.js'
import type { Coordinate } from './plane.js'

/** What crosses a link. Without a `route`, it is meant for the node at the other end. */
export interface Packet<Message> {
  readonly message: OverlayMessage | Message
  readonly route?: Route
  readonly wave?: Wave
  /** The relayed links that it is crossing, the outermost last. */
  readonly tunnel?: { readonly circuits: readonly number[] }
}

/** Forwarded greedily. Where the ways to several destinations part, the packet is copied. */
export interface Route {
  readonly from: Coordinate
  readonly to: readonly Coordinate[]
  /** Whether only a node exactly at a destination may take it, rather than the node whose cell holds it. */
  readonly exact: boolean
  readonly hops: number
}

/** Marks a survey's question or, on an exact route back to the asker, an answer to it. */
export interface Wave {
  readonly asker: Coordinate
  /** Chosen at random by the asker. */
  readonly survey: number
  /** How many more times the question may be passed on. */
  readonly reach: number
}

/** Why a node keeps a link: not at all, for its triangulation, as a long link or direct connection, or for a circuit. */
export type LinkUse = 'none' | 'neighbour' | 'shortcut' | 'relay'

export type OverlayMessage =
  Heartbeat | Neighbours | Introduce | ListMembers | Members | Seek | Found | Echo | Answered | CircuitMessage

type CircuitMessage = Connect | Connected | Disconnect

const overlayTypes: Record<OverlayMessage['type'], true> = {
  heartbeat: true,
  neighbours: true,
  introduce: true,
  listMembers: true,
  members: true,
  seek: true,
  found: true,
  echo: true,
  answered: true,
  connect: true,
  connected: true,
  disconnect: true,
}

export function isOverlayMessage(message: { readonly type: string }): message is OverlayMessage {
  return message.type in overlayTypes
}

export function isAboutCircuit(message: { readonly type: string }): message is CircuitMessage {
  return message.type === 'connect' || message.type === 'connected' || message.type === 'disconnect'
}

/** The nodes that a message tells of. */
export function membersIn(message: OverlayMessage): readonly Member[] {
  return 'members' in message ? message.members : 'member' in message ? [message.member] : []
}

export interface Heartbeat {
  readonly type: 'heartbeat'
  readonly use: LinkUse
}

/** The sender's Delaunay neighbours or, if it has no cell, the nodes that would be. */
export interface Neighbours {
  readonly type: 'neighbours'
  readonly members: readonly Member[]
  readonly hasCell: boolean
}

/** Travels towards `member` without touching it, to the node that ought to be its neighbour. */
export interface Introduce {
  readonly type: 'introduce'
  readonly member: Member
  /** Keeps to Delaunay edges, since a shortcut might lead into another triangulation that is yet to merge. */
  readonly thorough: boolean
  /** The sender has lost it, and asks the receiver itself to try. */
  readonly lost?: boolean
}

/** Asks for the nodes in the receiver's directory, and for those that it learns of while the link lasts. */
export interface ListMembers {
  readonly type: 'listMembers'
  /** Where those stand that the sender has. */
  readonly known: readonly Coordinate[]
}

export interface Members {
  readonly type: 'members'
  readonly members: readonly Member[]
}

/** Asks who owns the coordinate that the packet is routed to. */
export interface Seek {
  readonly type: 'seek'
  readonly target: Coordinate
}

export interface Found {
  readonly type: 'found'
  readonly target: Coordinate
  readonly member: Member
}

/** Tells whoever passed a survey on that it has run its course on this side, and how many answers were sent. */
export interface Echo {
  readonly type: 'echo'
  readonly asker: Coordinate
  readonly survey: number
  readonly answers: number
}

/** Tells the asker how many answers were sent in all. */
export interface Answered {
  readonly type: 'answered'
  readonly survey: number
  readonly answers: number
}

/** Asks for a relayed link. The go-between adds the caller, whose identity its own link has proved. */
export interface Connect {
  readonly type: 'connect'
  /** Chosen at random by the caller. */
  readonly circuit: number
  readonly callee: NodeId
  readonly caller?: Member
}

/** The callee accepts, and the go-between adds who that is. */
export interface Connected {
  readonly type: 'connected'
  readonly circuit: number
  readonly callee?: Member
}

/** Refuses a circuit, or ends it. */
export interface Disconnect {
  readonly type: 'disconnect'
  readonly circuit: number
}
