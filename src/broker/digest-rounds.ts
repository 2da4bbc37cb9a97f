import type { NodeId } from '../../overlay/member.js'

/** In rounds. Partners that agree compare again after the first. An answer is given up after the second. */
const rounds = { atRest: 15, unanswered: 8 }
/** Differences are heeded after this many answers in a row have been too late to trust. */
const maxDistrusted = 16

interface Standing {
  /** Until the next digest. */
  roundsLeft: number
  /** Rounds since the digest that is under way was sent. */
  waited: number | undefined
  /** Whether anything has changed since the last digest. */
  hasChanged: boolean
  distrusted: number
}

/** When each partner is sent a digest: seldom while nothing changes, and never while the last one may still stand in a queue. */
export class DigestRounds {
  readonly #standings = new Map<NodeId, Standing>()

  /** Called once in each round. If it returns true, the digest counts as sent. */
  isDue(partner: NodeId): boolean {
    const standing = this.#standings.get(partner) ?? {
      roundsLeft: 0,
      waited: undefined,
      hasChanged: true,
      distrusted: 0,
    }
    this.#standings.set(partner, standing)
    const isDue =
      standing.waited === undefined
        ? standing.hasChanged || --standing.roundsLeft <= 0
        : ++standing.waited >= rounds.unanswered
    if (!isDue) return false
    standing.waited = 0
    standing.hasChanged = false
    return true
  }

  changed(partner: NodeId): void {
    const standing = this.#standings.get(partner)
    if (standing) standing.hasChanged = true
  }

  /** Returns whether to heed the differences. If the answer was slow and messages came meanwhile, they are those in flight. */
  answered(partner: NodeId, isAgreed: boolean): boolean {
    const standing = this.#standings.get(partner)
    if (standing === undefined) return true
    const isStale = standing.hasChanged && (standing.waited ?? 0) > 0 && standing.distrusted < maxDistrusted
    standing.distrusted = isStale ? standing.distrusted + 1 : 0
    standing.roundsLeft = isAgreed ? rounds.atRest : 0
    standing.waited = undefined
    return !isStale
  }

  /** What was under way may have been lost with a link. */
  reset(): void {
    this.#standings.clear()
  }
}
