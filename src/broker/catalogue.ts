import type { Runtime } from '../../overlay/runtime.js'
import { type Delegation, isEntry } from './delegation/delegation.js'
import type { Comparison } from './digests.js'
import type { TopicPlace } from './placement.js'
import { Origins, Tracks } from './tracks.js'

export interface Topic {
  readonly name: string
  readonly tracks: Tracks
  bytes: number
  /** Rises whenever what is on disk changes. */
  revision: number
  /** As it stands on disk. */
  delegation: Delegation | undefined
  /** What it was last counted for in the node's memory. */
  heapBytes: number
  // Each of these belongs to one other part of the broker. A table of that part's own would cost as much again.
  place: TopicPlace | undefined
  comparison: Comparison | undefined
}

/** Whether there is anything to replicate: messages, or an entry of the delegate list. */
export function isHeld({ name, bytes, delegation }: Topic): boolean {
  return bytes > 0 || (delegation !== undefined && isEntry(name))
}

/** The topics that a node holds, by name. Every look is reported to the runtime, since a walk over them all sends nothing. */
export class Catalogue {
  readonly #topics = new Map<string, Topic>()
  readonly #origins = new Origins()

  constructor(private readonly runtime: Pick<Runtime, 'looked'>) {}

  get size(): number {
    return this.#topics.size
  }

  get(name: string): Topic | undefined {
    this.runtime.looked?.(1)
    return this.#topics.get(name)
  }

  has(name: string): boolean {
    return this.get(name) !== undefined
  }

  /** It may be spread over many turns. It then leaves out some of the topics that have come meanwhile, so that it ends. */
  *values(): Generator<Topic, undefined> {
    let left = this.#topics.size
    for (const topic of this.#topics.values()) {
      if (left-- === 0) return
      this.runtime.looked?.(1)
      yield topic
    }
  }

  /** The topic, which is made if there is none. */
  open(name: string): Topic {
    const known = this.get(name)
    if (known !== undefined) return known
    const topic = {
      name,
      tracks: new Tracks(name, this.#origins),
      bytes: 0,
      revision: 0,
      delegation: undefined,
      heapBytes: 0,
      place: undefined,
      comparison: undefined,
    }
    this.#topics.set(name, topic)
    return topic
  }

  delete(name: string): void {
    this.#topics.delete(name)
  }
}
