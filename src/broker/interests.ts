import { minute, second } from '../../overlay/runtime.js'
import type { Context } from './context.js'
import type { Interest } from './messages.js'
import { isWildcard } from './topics.js'

const shortestLeaseMs = 90 * second
const shortestRenewalMs = 5 * second
const longestRenewalMs = 5 * minute
const renewalsPerSecond = 50
const renewalsPerLease = 3
/**
 * A wildcard's renewal costs every link a packet. It is needed only so that the wildcards of a gateway that is gone lapse, since
 * neighbours hand them on when they meet. A leaf is not handed them, and so cannot take back those of its last boot.
 */
const wildcardRenewalMs = { ofNode: 15 * minute, ofLeaf: 30 * second }

/** A gateway with very many filters renews each less often, or it would be busy while its clients are idle. */
export function renewalMsOf({ overlay }: Context, filter: string, filterCount: number): number {
  if (isWildcard(filter)) return overlay.hasCell ? wildcardRenewalMs.ofNode : wildcardRenewalMs.ofLeaf
  return Math.min(longestRenewalMs, Math.max(shortestRenewalMs, (filterCount / renewalsPerSecond) * second))
}

/** This gateway's interest, with a fresh lease. */
export function interestOf(
  { fanOut, placement }: Context,
  wish: Pick<Interest, 'filter' | 'boot' | 'version' | 'recall' | 'withdrawn' | 'forNamesBelow' | 'subscribers'>,
  renewalMs = 0,
): Interest {
  const delegation = isWildcard(wish.filter) ? undefined : placement.of(wish.filter).delegation
  const { at: gateway, cluster, address } = fanOut.self
  const remainingMs = Math.max(shortestLeaseMs, wish.withdrawn ? 0 : renewalsPerLease * renewalMs)
  return { gateway, cluster, address, delegation, remainingMs, ...wish }
}

/** A gateway of the first release, whose leases are all short, does not renew with a `recall` when its survey has failed. */
export function recallsAfterFailure({ remainingMs }: Interest): boolean {
  return remainingMs > shortestLeaseMs
}

export function withdrawalOf(interest: Interest): Interest {
  return { ...interest, version: interest.version + 1, withdrawn: true, remainingMs: shortestLeaseMs }
}

/** A wildcard spreads from this node. A topic's interest goes by way of its home, which knows where it lives. */
export function announce({ overlay, placement }: Context, interest: Interest): void {
  const target = isWildcard(interest.filter) ? overlay.self.at : placement.of(interest.filter).home
  overlay.sendToOwner(target, { type: 'interests', interests: [interest] })
}
