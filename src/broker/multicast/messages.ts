import type { UdpAddress } from './ports.js'

export type MulticastMessage = Appeal | Grants | Consult | Ruling | Admission | Reception

/** Akiyama et al., sections 3.2.1 and 3.2.2. */
export const multicastMethods = ['both', 'either'] as const
export type MulticastMethod = (typeof multicastMethods)[number]

export interface Candidate {
  readonly topic: string
  /** In bytes a second. */
  readonly rate: number
  readonly members: readonly UdpAddress[]
}

/** From a primary to the nearest gate: its widest topics. It replaces the last, and lapses unless it is repeated. */
export interface Appeal {
  readonly type: 'appeal'
  readonly address: UdpAddress
  readonly candidates: readonly Candidate[]
}

export interface Grant {
  readonly topic: string
  readonly address: UdpAddress
  /** Those that the switches reach. */
  readonly members: readonly UdpAddress[]
}

/** From the gate: all the trees that the receiver has. */
export interface Grants {
  readonly type: 'grants'
  readonly method: MulticastMethod
  readonly priority: readonly string[]
  readonly grants: readonly Grant[]
}

/** One query of equations 1 and 2: a member has joined or left a promoted topic, or a run is about to be sent. */
export interface Consult {
  readonly type: 'consult'
  readonly topic: string
  readonly joined?: UdpAddress
  readonly left?: UdpAddress
  /** For a run. It is answered with a ruling. */
  readonly serial?: number
}

export interface Ruling {
  readonly type: 'ruling'
  readonly serial: number
  /** The tree stands, and is not being changed. */
  readonly isBuilt: boolean
}

/** From the primary to a member: how to read the topic's datagrams. */
export interface Admission {
  readonly type: 'admission'
  readonly topic: string
  readonly group: number
  readonly key: Uint8Array
  /** Of the last datagram so far. Only later ones are to be taken. */
  readonly serial: number
}

/** From a member: the highest serial that it has had, and how many datagrams in all. */
export interface Reception {
  readonly type: 'reception'
  readonly group: number
  readonly highest: number
  readonly received: number
}
