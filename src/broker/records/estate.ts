import { messageOf } from '../../../overlay/errors.js'
import type { Context } from '../context.js'
import type { Content, Publisher } from '../gateway.js'
import type { Outbox } from '../outbox.js'
import type { Dispatch, Once, Witness } from '../witnessing.js'
import type { Will } from './format.js'
import { dispatchPrefix } from './inheritance.js'
import type { Notes } from './notes.js'

export interface EstatePorts {
  whenSaved(waiter: () => void): void
  willsChanged(): void
  /** Nothing is under way any more. */
  settled(): void
}

/** What a record's holder publishes exactly once, and leaves to its successor if it dies: QoS 2 messages and wills. */
export class Estate implements Witness {
  /** They stay in the header until their runs are in the notes. */
  readonly dueWills = new Set<Will>()
  readonly publisher: Publisher
  #underWay = 0
  #inherited = 0
  readonly #awaitingInherited: (() => void)[] = []
  #batches = 0

  constructor(
    private readonly context: Context,
    private readonly outbox: Outbox,
    private readonly notes: Notes,
    private readonly ports: EstatePorts,
  ) {
    this.publisher = outbox.publisher()
  }

  get isSettled(): boolean {
    return this.#underWay === 0
  }

  publish(topic: string, content: Content, acknowledged: () => void, once: Omit<Once, 'witness'>): void {
    const done = (): void => {
      acknowledged()
      this.#finished()
    }
    this.publisher.publish(topic, content, done, { ...once, witness: this })
    this.#underWay++
  }

  publishWill(will: Will): void {
    const { counters, log } = this.context
    const noted = (): void => {
      this.dueWills.delete(will)
      this.ports.willsChanged()
    }
    try {
      this.publish(will.topic, will.content, () => counters.wills++, { noted, isPromised: true })
      this.dueWills.add(will)
    } catch (error) {
      log.warn({ topic: will.topic, cause: messageOf(error) }, 'gave up a will')
    }
  }

  /** Publishes what an earlier holder had named. */
  finish(dispatch: Dispatch): void {
    const forget = this.#note([dispatch])
    this.#underWay++
    this.#inherited++
    this.outbox.takeOver(dispatch, () => {
      forget()
      if (--this.#inherited === 0) for (const waiter of this.#awaitingInherited.splice(0)) waiter()
      this.#finished()
    })
  }

  /** Calls back, perhaps at once, when all that an earlier holder had named is acknowledged. */
  whenFinished(waiter: () => void): void {
    if (this.#inherited === 0) waiter()
    else this.#awaitingInherited.push(waiter)
  }

  keep(dispatches: readonly Dispatch[], proceed: () => void): () => void {
    const forget = this.#note(dispatches)
    this.ports.whenSaved(proceed)
    return forget
  }

  #note(dispatches: readonly Dispatch[]): () => void {
    const key = dispatchPrefix + String(this.#batches++)
    this.notes.set(key, dispatches)
    return () => this.notes.delete(key)
  }

  #finished(): void {
    if (--this.#underWay === 0) this.ports.settled()
  }
}
