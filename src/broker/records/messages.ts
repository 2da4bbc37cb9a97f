import type { Coordinate } from '../../../overlay/plane.js'
import type { TrackSummary } from '../messages.js'
import type { Origin } from '../run.js'

export type RecordMessage = Stake | Stakes | Renew | Outdated | Evict | Evicted | Probe | Presence

/** One gateway's hold on a record, or its wish for it. */
export interface Claim {
  /** The gateway's boot, which also says where it is. */
  readonly boot: Origin
  readonly serial: number
  /** A stamp of the mesh's clock, above all that the claimant has seen. */
  readonly term: number
}

/** A survey around the record's home: registers the claim, and asks for its rivals and for who holds what. */
export interface Stake {
  readonly type: 'stake'
  readonly topic: string
  readonly claim: Claim
}

export interface Stakes {
  readonly type: 'stakes'
  readonly holder: Coordinate
  readonly claims: readonly Claim[]
  readonly tracks: readonly TrackSummary[]
}

/** To the record's primary, which passes it on to the next two. */
export interface Renew {
  readonly type: 'renew'
  readonly topic: string
  readonly claim: Claim
  /** Of the last header that the holder has written, if any. */
  readonly stamp?: number | undefined
  readonly withdrawn: boolean
  readonly relayed: boolean
}

/** The header with the renewal's `stamp` is not the primary's newest value, as it should be. These are its values. */
export interface Outdated {
  readonly type: 'outdated'
  readonly serial: number
  readonly stamp: number
  readonly tracks: readonly TrackSummary[]
}

/**
 * - `takeover`: a client has connected again, or a group has a new primary.
 * - `polite`: the keeper has a duty, unless somebody does hold the record.
 * - `merge`: the record has gone on in two places.
 * - `conflict`: both hold it, as after a partition, and the other's term is later.
 */
export type Manner = 'takeover' | 'polite' | 'merge' | 'conflict'

export interface Evict {
  readonly type: 'evict'
  readonly claim: Claim
  readonly by: Claim
  readonly manner: Manner
}

export interface Evicted {
  readonly type: 'evicted'
  readonly claim: Claim
  /** The serial of the claim that asked. */
  readonly asker: number
  /** `gone` is the word of another node, or of a later boot. */
  readonly outcome: 'released' | 'releasing' | 'stays' | 'gone'
}

export interface Probe {
  readonly type: 'probe'
  readonly boot: Origin
  readonly asker: Coordinate
}

export interface Presence {
  readonly type: 'presence'
  readonly boot: Origin
  readonly isPresent: boolean
}

export function nameOfClaim({ boot, serial }: Claim): string {
  return `${boot} ${serial}`
}

export function isLater(a: Claim, b: Claim): boolean {
  return a.term > b.term || (a.term === b.term && nameOfClaim(a) > nameOfClaim(b))
}
