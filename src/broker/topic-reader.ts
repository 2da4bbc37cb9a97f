import { entry } from '../../overlay/collections.js'
import { Cursor, type CursorHost, sourceCount } from './cursor.js'
import type { Pulled, Wanted } from './messages.js'
import type { Need, Request } from './puller.js'
import type { Copy, Origin } from './run.js'

/** What a topic's reader needs from its subscription, beyond what the cursors do. */
export interface ReaderHost extends CursorHost {
  /** False before the subscription has started, while it is paused, and after it has closed. */
  isFlowing(): boolean
  /** The reader lacks something, or no longer does. */
  behind(isBehind: boolean): void
}

/** One subscription's view of one topic: a cursor for each origin, fed by pushes and, where those fail, by pulls. */
export class TopicReader implements Need {
  readonly isBackground = false
  heardMs = 0
  readonly #cursors = new Map<Origin, Cursor>()
  #asked: readonly Wanted[] = []
  #rank = 0

  /** While `isInHistory`, pushes wait, so that the new messages of one origin do not overtake the old of another. */
  constructor(
    readonly topic: string,
    private readonly host: ReaderHost,
    private isInHistory: boolean,
  ) {}

  cursor(origin: Origin): Cursor {
    this.heardMs = this.host.nowMs()
    return entry(this.#cursors, origin, () => new Cursor(origin, this.host))
  }

  pushed(copy: Copy): void {
    const cursor = this.cursor(copy.run.origin)
    const mayDeliver = this.host.isFlowing() && !this.isInHistory
    cursor.take(copy, mayDeliver)
    if (mayDeliver) cursor.drain()
    if (!mayDeliver || cursor.wanted(0) !== undefined) this.review()
  }

  /** Delivers what can be delivered, and tells the subscription whether anything is still lacking. */
  review(): void {
    if (!this.host.isFlowing()) return this.host.behind(true)
    this.isInHistory &&= [...this.#cursors.values()].some((cursor) => !cursor.isStalled && cursor.wanted(0))
    if (!this.isInHistory) for (const cursor of this.#cursors.values()) cursor.drain()
    this.host.behind(this.#wanted(0).length > 0)
  }

  request(timeoutMs: number): Request | undefined {
    if (!this.host.isFlowing()) return undefined
    this.review()
    this.#asked = this.#wanted(timeoutMs)
    if (this.#asked.length > 0) return { topic: this.topic, wanted: this.#asked, source: this.#rank }
    this.#rank = 0
    return undefined
  }

  received({ copies, bounds, expecting }: Pulled, done: (fruitful: boolean) => void): void {
    const served = new Set<Origin>()
    const unusable = new Map<Origin, Copy>()
    for (const bound of bounds) if (this.cursor(bound.origin).passTooOld(bound)) served.add(bound.origin)
    for (const copy of copies) {
      const { origin } = copy.run
      if (this.cursor(origin).take(copy, true)) served.add(origin)
      else if (!unusable.has(origin)) unusable.set(origin, copy)
    }

    let isStalled = false
    for (const { origin, ranges } of this.#asked) {
      const cursor = this.cursor(origin)
      const isSameHole = cursor.wanted(0)?.ranges[0]?.first === ranges[0]?.first
      // An answer that is full of other origins' runs says nothing about this one.
      const isRefusal = copies.length === 0 || unusable.has(origin) || cursor.isStalled
      if (served.has(origin) || !isSameHole || !isRefusal) continue
      const floor = bounds.find((bound) => bound.origin === origin)?.floor ?? 0
      if (cursor.refused(unusable.get(origin), floor, expecting)) served.add(origin)
      else isStalled = true
    }
    if (isStalled) this.#rank = (this.#rank + 1) % sourceCount
    this.review()
    done(served.size > 0 || !isStalled)
  }

  timedOut(): void {
    this.#rank = 0
  }

  #wanted(slackMs: number): Wanted[] {
    return [...this.#cursors.values()].flatMap((cursor) => cursor.wanted(slackMs) ?? [])
  }
}
