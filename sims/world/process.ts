import type { Cancel, Clock } from '../../overlay/runtime.js'
import type { Timeline } from './timeline.js'

/** One boot of one node. Nothing of it runs while it is paused, or after it has ended. */
export class Process implements Clock {
  state: 'running' | 'paused' | 'waking' | 'ended' = 'running'
  #backlog: (() => void)[] = []
  readonly #startMs: number

  constructor(
    private readonly timeline: Timeline,
    readonly wallMs: () => number,
  ) {
    this.#startMs = timeline.nowMs
  }

  nowMs(): number {
    return this.timeline.nowMs - this.#startMs
  }

  after(delayMs: number, action: () => void): Cancel {
    let isCancelled = false
    const unlessCancelled = (): void => {
      if (!isCancelled) action()
    }
    this.timeline.at(this.timeline.nowMs + delayMs, () => this.run(unlessCancelled))
    return () => {
      isCancelled = true
    }
  }

  run(action: () => void): void {
    if (this.state === 'running') action()
    else if (this.state !== 'ended') this.#backlog.push(action)
  }

  pause(): void {
    if (this.state !== 'ended') this.state = 'paused'
  }

  resume(): void {
    if (this.state !== 'paused') return
    this.state = 'waking'
    // In one event, so that nothing overtakes what has waited.
    this.timeline.at(this.timeline.nowMs, () => {
      if (this.state !== 'waking') return
      this.state = 'running'
      for (const action of this.#backlog.splice(0)) action()
    })
  }

  end(): void {
    this.state = 'ended'
    this.#backlog = []
  }
}
