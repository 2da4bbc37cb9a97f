import { kibibyte } from '../../../overlay/runtime.js'
import type { MulticastMethod } from './messages.js'

/** All but the last count only at a gate. */
export interface MulticastSettings {
  readonly method: MulticastMethod
  /** Filters of the topics that get a tree first, however little they carry. */
  readonly priority: readonly string[]
  /** A topic is promoted from this rate on, and demoted below half of it. */
  readonly hotBytesPerSecond: number
  /** The pace of all that this node sends. */
  readonly datagramsPerSecond: number
}

export const defaultMulticastSettings: MulticastSettings = {
  method: 'both',
  priority: [],
  hotBytesPerSecond: 4 * kibibyte,
  datagramsPerSecond: 4000,
}
