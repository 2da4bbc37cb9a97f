import { second } from '../../overlay/runtime.js'
import type { Context } from './context.js'
import type { Interest } from './messages.js'
import { isWildcard } from './topics.js'

const leaseMs = 90 * second

/** A wildcard costs every node a message, and neighbours hand it on when islands meet, so it is renewed less often. */
export function renewalMsOf(filter: string): number {
  return isWildcard(filter) ? 30 * second : 5 * second
}

/** This gateway's interest, with a fresh lease. */
export function interestOf(
  { overlay, placement }: Context,
  wish: Pick<Interest, 'filter' | 'boot' | 'version' | 'recall' | 'withdrawn'>,
): Interest {
  const delegation = isWildcard(wish.filter) ? undefined : placement.of(wish.filter).delegation
  return { ...wish, gateway: overlay.self.at, delegation, remainingMs: leaseMs }
}

/** A wildcard spreads from this node. A topic's interest goes by way of its home, which knows where it lives. */
export function announce({ overlay, placement }: Context, interest: Interest): void {
  const target = isWildcard(interest.filter) ? overlay.self.at : placement.of(interest.filter).home
  overlay.sendToOwner(target, { type: 'interests', interests: [interest] })
}
