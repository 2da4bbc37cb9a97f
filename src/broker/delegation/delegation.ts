import { type Coordinate, keyOf } from '../../../overlay/plane.js'

/** Where a topic lives instead of its home coordinate (Hoefling et al., section III). Of any two, all nodes pick the same. */
export interface Delegation {
  readonly at: Coordinate
  /** Where it lived before. The last messages taken there may not have followed yet. */
  readonly from: Coordinate
  /** A stamp of the primary that made the move, so the next primary's stamps go on from it. */
  readonly version: number
  /** The balancer leaves a pinned topic alone. */
  readonly pinned: boolean
}

/** Any delegation is newer than none. Islands can make two of one version, which are ordered by their content. */
export function isNewer(a: Delegation | undefined, b: Delegation | undefined): boolean {
  if (a === undefined || b === undefined) return a !== undefined
  const lead =
    a.version - b.version ||
    Number(a.pinned) - Number(b.pinned) ||
    keyOf(a.at) - keyOf(b.at) ||
    keyOf(a.from) - keyOf(b.from)
  return lead > 0
}

export function newest(a: Delegation | undefined, b: Delegation | undefined): Delegation | undefined {
  return isNewer(b, a) ? b : a
}

// An entry of the delegate list is held like a topic with no messages, which lives at the real topic's home. So it is
// replicated, repaired and handed over by the same code. No client can publish under such a name.
const entryPrefix = '$home/'

export function entryOf(topic: string): string {
  return entryPrefix + topic
}

export function isEntry(name: string): boolean {
  return name.startsWith(entryPrefix)
}

/** The topic that `name` is, or is the entry of. */
export function topicOf(name: string): string {
  return isEntry(name) ? name.slice(entryPrefix.length) : name
}
