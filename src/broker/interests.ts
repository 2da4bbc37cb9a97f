import { second } from '../../overlay/runtime.js'
import type { Context } from './context.js'
import type { Interest } from './messages.js'
import { isWildcard } from './topics.js'

const leaseMs = 90 * second
const shortestRenewalMs = 5 * second
const longestRenewalMs = 30 * second
const renewalsPerSecond = 250

/**
 * A wildcard costs every node a message, and neighbours hand it on when islands meet, so it is renewed less often. So are the
 * others at a gateway with very many filters, which would otherwise be busy while its clients are idle.
 */
export function renewalMsOf(filter: string, filterCount: number): number {
  const pacedMs = Math.max(shortestRenewalMs, (filterCount / renewalsPerSecond) * second)
  return isWildcard(filter) ? longestRenewalMs : Math.min(pacedMs, longestRenewalMs)
}

/** This gateway's interest, with a fresh lease. */
export function interestOf(
  { fanOut, placement }: Context,
  wish: Pick<Interest, 'filter' | 'boot' | 'version' | 'recall' | 'withdrawn' | 'forNamesBelow' | 'subscribers'>,
): Interest {
  const delegation = isWildcard(wish.filter) ? undefined : placement.of(wish.filter).delegation
  const { at: gateway, cluster, address } = fanOut.self
  return { ...wish, gateway, cluster, address, delegation, remainingMs: leaseMs }
}

/** A wildcard spreads from this node. A topic's interest goes by way of its home, which knows where it lives. */
export function announce({ overlay, placement }: Context, interest: Interest): void {
  const target = isWildcard(interest.filter) ? overlay.self.at : placement.of(interest.filter).home
  overlay.sendToOwner(target, { type: 'interests', interests: [interest] })
}
