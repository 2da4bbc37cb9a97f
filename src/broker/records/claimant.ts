import { messageOf } from '../../../overlay/errors.js'
import { Alarm, second } from '../../../overlay/runtime.js'
import type { Context } from '../context.js'
import type { Puller } from '../puller.js'
import { type AgedValue, valuesIn } from '../values.js'
import { type Line, Loading } from './loading.js'
import { type Claim, type Evicted, type Manner, nameOfClaim, type Stakes } from './messages.js'
import { renew, sendTowards } from './post.js'

const askAgainMs = 400
/** Each stake that goes unanswered doubles the wait, up to this. */
const longestWaitMs = 3.2 * second
/** A rival is taken for gone after five seconds' worth. They are counted, so that a node that was stalled itself accuses nobody. */
const maxUnansweredEvictions = 13
const readAgainMs = 50
/** Then it makes do with the part of a journal that it can get, which repeats messages at worst. */
const maxPartialReads = 3

export interface Found {
  /** Of every line, also the cleared ones, and oldest first. */
  readonly values: readonly AgedValue[]
  readonly lines: readonly Line[]
}

export interface ClaimantEvents {
  found(found: Found): void
  /** `cause` is given unless a rival is staying. */
  failed(cause?: string): void
}

/**
 * Gets a record for this gateway. It stakes its claim around the record's home, evicts whoever has claimed it before, and
 * reads it once they have written their last. Of two that claim at once, at least one sees the other.
 */
export class Claimant {
  /** Rises with each step, so that late answers to an earlier one are ignored. */
  #step = 0
  #partialReads = 0
  #waitMs = askAgainMs
  #loading: Loading | undefined
  readonly #rivals = new Map<string, { readonly claim: Claim; unanswered: number }>()
  readonly #cleared = new Set<string>()
  readonly #again: Alarm

  constructor(
    private readonly context: Context,
    private readonly puller: Puller,
    private readonly topic: string,
    public claim: Claim,
    private readonly manner: Manner,
    private readonly events: ClaimantEvents,
  ) {
    this.#cleared.add(nameOfClaim(claim))
    this.#again = new Alarm(context.clock, () => (this.#rivals.size > 0 ? this.#evict() : this.#stake()))
    this.#again.within(0)
  }

  evictedArrived({ claim, outcome }: Evicted): void {
    const rival = this.#rivals.get(nameOfClaim(claim))
    if (rival === undefined) return
    if (outcome === 'stays') return this.events.failed()
    rival.unanswered = 0
    if (outcome !== 'releasing') this.#clear(claim, outcome === 'gone')
  }

  stop(): void {
    this.#step++
    this.#waitMs = askAgainMs
    this.#loading?.cancel()
    this.#loading = undefined
    this.#rivals.clear()
    this.#again.cancel()
  }

  /** A survey that meets a silent node takes long to fail, so others are started beside it. */
  #stake(): void {
    const { topic, claim } = this
    const step = this.#step
    const stakes: Stakes[] = []
    this.#again.within(this.#waitMs)
    this.#waitMs = Math.min(longestWaitMs, 2 * this.#waitMs)
    this.context.overlay.ask(
      { around: this.context.placement.of(topic).home, hops: 1 },
      { type: 'stake', topic, claim },
      {
        answered: (answer) => answer.type === 'stakes' && stakes.push(answer),
        ended: (complete) => complete && step === this.#step && this.#staked(stakes),
      },
    )
  }

  #staked(stakes: readonly Stakes[]): void {
    this.stop()
    const values = valuesIn(stakes.flatMap(({ tracks }) => tracks))
    const claims = stakes.flatMap((stake) => stake.claims).filter((claim) => !this.#cleared.has(nameOfClaim(claim)))
    // One above, which is where a marker for a value goes.
    const seen = Math.max(...values.map(({ stamp }) => stamp + 1), ...claims.map(({ term }) => term))
    if (seen >= this.claim.term) this.claim = { ...this.claim, term: this.context.meshClock.stamp(seen) }
    if (this.#challenge(claims)) return
    const step = this.#step
    const loading = (this.#loading = new Loading(this.puller, this.topic, stakes, values))
    loading.start(() => step === this.#step && this.#loaded(loading, values))
  }

  #loaded(loading: Loading, values: readonly AgedValue[]): void {
    let lines: Line[] | undefined
    try {
      lines = loading.lines()
    } catch (error) {
      return this.events.failed(messageOf(error))
    }
    if (lines === undefined || (!loading.isWhole && ++this.#partialReads < maxPartialReads)) {
      return this.#again.within(readAgainMs)
    }
    // Those who knew of the holder's claim may have failed.
    const holders = lines.flatMap(({ header }) => header.holder ?? [])
    if (!this.#challenge(holders.filter((claim) => !this.#cleared.has(nameOfClaim(claim))))) {
      this.events.found({ values, lines })
    }
  }

  /** Returns whether there is anybody to evict. */
  #challenge(claims: readonly Claim[]): boolean {
    for (const claim of claims) this.#rivals.set(nameOfClaim(claim), { claim, unanswered: 0 })
    if (claims.length > 0) this.#evict()
    return claims.length > 0
  }

  #evict(): void {
    this.#again.within(askAgainMs)
    for (const rival of this.#rivals.values()) {
      const { claim } = rival
      if (rival.unanswered++ >= maxUnansweredEvictions) this.#clear(claim, true)
      else sendTowards(this.context, claim.boot, { type: 'evict', claim, by: this.claim, manner: this.manner })
    }
  }

  #clear(claim: Claim, isDoubtful: boolean): void {
    if (isDoubtful) {
      this.context.counters.doubtfulTakeovers++
      renew(this.context, { topic: this.topic, claim, withdrawn: true })
    }
    this.#cleared.add(nameOfClaim(claim))
    this.#rivals.delete(nameOfClaim(claim))
    if (this.#rivals.size === 0) this.#again.within(0)
  }
}
