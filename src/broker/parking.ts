import { firstOf } from '../../overlay/collections.js'
import type { TrackSummary } from './messages.js'
import type { Surveyed } from './news.js'
import type { Watermark } from './watermarks.js'

/** Of the heap: a place in a table with a share of an old watermark, and an answer with each of its tracks. */
const weights = { topic: 80, answer: 200, track: 200 }
/** A survey that is repeated says again what its first answers said. */
const maxAnswers = 8

export interface Parked {
  readonly topic: string
  /** Where the subscription stands in it. */
  readonly at: Watermark
  /** How far it had come when the subscription's survey listed it, if that matters. */
  readonly listed?: Watermark | undefined
  readonly answers: readonly Surveyed[]
}

/** The topics in which a subscription is behind, and that wait for a reader. Each costs a tenth of what its reader would. */
export class Parking {
  readonly #waiting = new Map<string, Watermark>()
  /** Those under a seal that the gateway cannot open. */
  readonly #sealedOff = new Map<string, Watermark>()
  /** Only the topics that had news in the seconds before the survey. */
  readonly #listed = new Map<string, Watermark>()
  /** What a reader of history needs of the holders' answers is more than a watermark has. */
  readonly #answers = new Map<string, readonly Surveyed[]>()
  #answerBytes = 0

  /** How many could be read now. */
  get size(): number {
    return this.#waiting.size
  }

  get heapBytes(): number {
    return (this.#waiting.size + this.#sealedOff.size + this.#listed.size) * weights.topic + this.#answerBytes
  }

  get topics(): string[] {
    return [...this.#waiting.keys(), ...this.#sealedOff.keys()]
  }

  has(topic: string): boolean {
    return this.#waiting.has(topic) || this.#sealedOff.has(topic)
  }

  /** Of those that could be read now. */
  some(isMeant: (topic: string) => boolean): boolean {
    for (const topic of this.#waiting.keys()) if (isMeant(topic)) return true
    return false
  }

  park(topic: string, at: Watermark, isReadable: boolean): void {
    ;(isReadable ? this.#waiting : this.#sealedOff).set(topic, at)
  }

  list(topic: string, watermark: Watermark): void {
    this.#listed.set(topic, watermark)
  }

  keep(topic: string, answer: Surveyed): void {
    const kept = this.#answers.get(topic) ?? []
    // The two replicas mostly say the same.
    const isRepeat = answer.store === undefined && kept.some(({ tracks }) => areAlike(tracks, answer.tracks))
    if (!isRepeat) this.#setAnswers(topic, kept.slice(1 - maxAnswers).concat(answer))
  }

  /** Those that have waited longest. */
  first(count: number): string[] {
    return firstOf(this.#waiting.keys(), count)
  }

  take(topic: string): Parked | undefined {
    const at = this.#waiting.get(topic) ?? this.#sealedOff.get(topic)
    if (at === undefined) return undefined
    const answers = this.#answers.get(topic) ?? []
    const listed = this.#listed.get(topic)
    if (!this.#waiting.delete(topic)) this.#sealedOff.delete(topic)
    this.#listed.delete(topic)
    this.#setAnswers(topic, [])
    return { topic, at, listed, answers }
  }

  /** The gateway may have been granted a seal. */
  unseal(isReadable: (topic: string) => boolean): void {
    for (const [topic, at] of this.#sealedOff)
      if (isReadable(topic) && this.#sealedOff.delete(topic)) this.#waiting.set(topic, at)
  }

  #setAnswers(topic: string, answers: readonly Surveyed[]): void {
    this.#answerBytes += weightOf(answers) - weightOf(this.#answers.get(topic) ?? [])
    if (answers.length > 0) this.#answers.set(topic, answers)
    else this.#answers.delete(topic)
  }
}

function weightOf(answers: readonly Surveyed[]): number {
  return answers.reduce((bytes, { tracks }) => bytes + weights.answer + weights.track * tracks.length, 0)
}

function areAlike(a: readonly TrackSummary[], b: readonly TrackSummary[]): boolean {
  const textOf = (tracks: readonly TrackSummary[]): string =>
    JSON.stringify(tracks.map(({ origin, floor, ranges }) => [origin, floor, ranges]))
  return textOf(a) === textOf(b)
}
