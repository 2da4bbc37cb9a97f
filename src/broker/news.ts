import type { Coordinate } from '../../overlay/plane.js'
import type { TrackSummary } from './messages.js'
import type { Copy } from './run.js'

/** What a gateway hears of one topic, for its subscriptions. */
export type News = Pushed | Heard | Surveyed

interface Pushed {
  readonly kind: 'pushed'
  readonly copy: Copy
}

interface Heard {
  readonly kind: 'heard'
  readonly tracks: readonly TrackSummary[]
  /** The node that has this in its cache, if the summary is not a replica's. */
  readonly cache?: Coordinate | undefined
}

/** An answer to the subscription's own survey. */
export interface Surveyed {
  readonly kind: 'surveyed'
  readonly tracks: readonly TrackSummary[]
  /** The node that has answered, if it is a store. */
  readonly store: Coordinate | undefined
  readonly heardMs: number
}
