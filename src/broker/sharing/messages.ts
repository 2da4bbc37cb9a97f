export type SharingMessage = Hand | Deal

/** What a member has made of the deals of one term. Their messages are numbered from 1. */
export interface Tally {
  readonly term: number
  readonly received: number
  /** Its client has acknowledged all up to here. */
  readonly settled: number
}

/** All that a member has to say, to its group's primary. It is repeated every second, so any one may be lost. */
export interface Hand {
  readonly type: 'hand'
  readonly topic: string
  readonly member: string
  readonly clientId: string
  /** How long the group waits for this client when it is away. */
  readonly lingerMs: number
  /** How many messages it may have unsettled. */
  readonly window: number
  readonly standing: 'active' | 'away' | 'left'
  /** The present term is the last. */
  readonly tallies: readonly Tally[]
}

/** A higher term than the member's begins a new count, and makes it deaf to earlier dealers. */
export interface Deal {
  readonly type: 'deal'
  readonly member: string
  readonly term: number
  /** The number of the message before the first of these. */
  readonly after: number
  /** As `packing.ts` lays out. */
  readonly messages?: Uint8Array
  /** The member's parting hand is in the group's record. */
  readonly isLast: boolean
}
