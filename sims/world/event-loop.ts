import type { Timeline } from './timeline.js'

export type Phase = 'timers' | 'input' | 'immediates'

const nextPhase = { timers: 'input', input: 'immediates', immediates: 'timers' } as const

/**
 * The event loop of a process whose work takes time. As in Node.js, each phase runs what was waiting when the phase began,
 * so a flood of input makes timers late but never starves them.
 */
export class EventLoop {
  busyUntilMs = 0
  readonly #waiting: Record<Phase, (() => void)[]> = { timers: [], input: [], immediates: [] }
  #phase: Phase = 'timers'
  /** What is left of this phase, with the next action last. */
  #batch: (() => void)[] = []
  #isStepDue = false

  constructor(
    private readonly timeline: Timeline,
    /** The share of a core that the process gets. */
    private readonly cpu: number,
    /** Runs a step, unless the process is frozen or has ended. */
    private readonly admit: (step: () => void) => void,
  ) {}

  add(phase: Phase, action: () => void): void {
    this.#waiting[phase].push(action)
    if (!this.#isStepDue) this.#stepWhenFree()
  }

  spend(costMs: number): void {
    this.busyUntilMs = Math.max(this.busyUntilMs, this.timeline.nowMs) + costMs / this.cpu
  }

  #stepWhenFree(): void {
    this.#isStepDue = true
    this.timeline.at(Math.max(this.busyUntilMs, this.timeline.nowMs), () => this.admit(() => this.#step()))
  }

  #step(): void {
    // The promises that the last action settled may have done more work since.
    if (this.timeline.nowMs < this.busyUntilMs) return this.#stepWhenFree()
    for (let phases = 0; phases < 3 && this.#batch.length === 0; phases++) {
      this.#phase = nextPhase[this.#phase]
      this.#batch = this.#waiting[this.#phase].splice(0).reverse()
    }
    const action = this.#batch.pop()
    this.#isStepDue = action !== undefined
    if (action === undefined) return
    action()
    this.#stepWhenFree()
  }
}
