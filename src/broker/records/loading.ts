import { entry } from '../../../overlay/collections.js'
import type { Coordinate } from '../../../overlay/plane.js'
import type { TrackRanges } from '../messages.js'
import type { Need, Puller } from '../puller.js'
import { without } from '../ranges.js'
import type { Copy } from '../run.js'
import { rangesOf } from '../track-record.js'
import type { AgedValue } from '../values.js'
import { changesIn, type Header, headerIn } from './format.js'
import { liveLinesIn } from './lines.js'
import type { Stakes } from './messages.js'
import type { Change } from './notes.js'

/** One line of a record, as it was read. */
export interface Line {
  readonly value: AgedValue
  readonly header: Header
  readonly changes: readonly Change[]
}

/** What has been pulled of a record, by track. */
export class Loading {
  readonly #copies = new Map<string, Copy[]>()
  readonly #values: readonly AgedValue[]
  #need: Need | undefined

  constructor(
    private readonly puller: Puller,
    private readonly topic: string,
    private readonly stakes: readonly Stakes[],
    values: readonly AgedValue[],
  ) {
    this.#values = liveLinesIn(values)
  }

  /** Whether the holders gave all that they had named. */
  get isWhole(): boolean {
    return this.stakes.every(({ tracks }) => this.#lacking(tracks).length === 0)
  }

  /** Pulls from each holder in turn what the earlier ones did not give. */
  start(done: () => void, [stake, ...rest]: readonly Stakes[] = this.stakes): void {
    if (stake === undefined) return done()
    this.#pull(stake.holder, stake.tracks, () => this.start(done, rest))
  }

  /** Nobody waits for it any more. */
  cancel(): void {
    if (this.#need) this.puller.withdraw(this.#need)
    this.#need = undefined
  }

  /** Undefined if a header is missing. Throws if one cannot be understood. */
  lines(): Line[] | undefined {
    const lines: Line[] = []
    for (const value of this.#values) {
      const [copy] = this.#copies.get(value.track) ?? []
      if (copy === undefined) return undefined
      const journal = (this.#copies.get(value.origin) ?? []).toSorted((a, b) => a.run.first - b.run.first)
      lines.push({ value, header: headerIn(copy), changes: changesIn(journal, value.first) })
    }
    return lines
  }

  #pull(holder: Coordinate, tracks: readonly TrackRanges[], done: () => void): void {
    let isSpent = false
    const need: Need = {
      lane: 'sessions',
      holder,
      request: () => {
        if (this.#need !== need) return undefined
        const wanted = isSpent ? [] : this.#lacking(tracks)
        if (wanted.length > 0) return { topic: this.topic, wanted, source: holder }
        done()
        return undefined
      },
      received: ({ copies }, next) => {
        for (const copy of copies) entry(this.#copies, copy.run.origin, () => []).push(copy)
        isSpent = copies.length === 0
        next(true)
      },
      timedOut: () => (isSpent = true),
    }
    this.puller.want((this.#need = need))
  }

  #lacking(tracks: readonly TrackRanges[]): TrackRanges[] {
    return tracks.flatMap(({ origin, ranges }) => {
      const isWanted = this.#values.some((value) => value.track === origin || value.origin === origin)
      const lacking = isWanted ? without(ranges, rangesOf(this.#copies.get(origin) ?? [])) : []
      return lacking.length > 0 ? [{ origin, ranges: lacking }] : []
    })
  }
}
