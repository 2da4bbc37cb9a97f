import type { Coordinate } from '../../../overlay/plane.js'
import type { Terms } from '../balancing/messages.js'
import type { Summary } from '../messages.js'
import type { Delegation } from './delegation.js'

export type DelegationMessage = Moved | Register | Registered | Forget | Move | Prepare | Declined

interface About {
  readonly topic: string
  readonly delegation: Delegation
}

/** To whoever has shown that it knows less. */
export interface Moved extends About {
  readonly type: 'moved'
}

/** From a topic's primary to its home, and from there to the home's partner. */
export interface Register extends About {
  readonly type: 'register'
  readonly relayed: boolean
}

/** What the home's list has on disk. */
export interface Registered extends About {
  readonly type: 'registered'
}

/** From the home to its partner: the topic has long been back, and needs no entry. */
export interface Forget extends About {
  readonly type: 'forget'
}

/** An operator's request to the topic's primary. It is repeated until the move shows. */
export interface Move {
  readonly type: 'move'
  /** It comes from the topic's home and not from an operator. */
  readonly forNamespace?: boolean
  readonly topic: string
  readonly to: Coordinate
  readonly pinned: boolean
  readonly delegation?: Delegation
}

/** Asks the replicas of `at` to copy a topic that is not yet theirs. They answer as to an offer. */
export interface Prepare {
  readonly type: 'prepare'
  readonly holder: Coordinate
  readonly summary: Summary
  readonly receipt: number
  readonly at: Coordinate
  readonly load: number
  readonly bytes: number
  readonly terms?: Terms
  /** Passed on by the future primary, which has accepted it. */
  readonly relayed: boolean
}

/** There is no room, or others have taken the good price meanwhile. */
export interface Declined {
  readonly type: 'declined'
  readonly topic: string
  readonly receipt: number
}
