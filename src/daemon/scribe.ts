import { Alarm, type Runtime, second } from '../../overlay/runtime.js'

const retryMs = 10 * second

/** Keeps the latest state of something on disk, with one write in flight and at most one waiting. */
export class Scribe<State> {
  #waiting: (() => State) | undefined
  #unwritten: (() => State) | undefined
  #writes = Promise.resolve()
  readonly #retry: Alarm

  /** `what` names it in the log. */
  constructor(
    private readonly what: string,
    private readonly save: (state: State) => Promise<void>,
    private readonly runtime: Runtime,
  ) {
    this.#retry = new Alarm(runtime.clock, () => this.#unwritten && this.note(this.#waiting ?? this.#unwritten))
  }

  /** `state` is asked when its turn comes. */
  note(state: () => State): void {
    if (!this.#waiting) this.#writes = this.#writes.then(() => this.#write())
    this.#waiting = state
  }

  whenWritten(): Promise<void> {
    return this.#writes
  }

  async #write(): Promise<void> {
    const state = this.#waiting
    this.#waiting = this.#unwritten = undefined
    try {
      if (state) await this.save(state())
    } catch (error) {
      // The older state still leads back into the mesh, which has the rest. So this is no reason to stop.
      this.runtime.log.warn({ err: error }, `${this.what} could not be saved`)
      this.#unwritten = state
      this.#retry.within(retryMs)
    }
  }
}
