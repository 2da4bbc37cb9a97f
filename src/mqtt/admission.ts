import { Alarm, type Cancel, type Clock, second } from '../../overlay/runtime.js'
import { CongestionWindow } from '../broker/congestion-window.js'

/** In connections. */
const windowTerms = { least: 32, first: 64, most: 256, queueingMs: 500 }
/** One that takes longer waits for a node that is gone, and makes way for the next. */
const turnMs = 5 * second

/**
 * Lets connections claim or release their sessions at the pace at which that finishes. The others wait here in their order and
 * cost the mesh nothing, so a crowd gets through as fast as it can, and one that gives up leaves no work behind.
 */
export class Admission {
  readonly #waiting = new Set<() => void>()
  readonly #window: CongestionWindow
  readonly #next: Alarm
  #underWay = 0

  constructor(private readonly clock: Clock) {
    this.#window = new CongestionWindow(clock, windowTerms)
    this.#next = new Alarm(clock, () => {
      for (const begin of this.#waiting) {
        if (this.#underWay >= this.#window.size) return
        this.#waiting.delete(begin)
        begin()
      }
    })
  }

  /** Calls `admitted` in its turn, which is never this one. What it returns must be called when its work is done, or given up. */
  enter(admitted: () => void): (isDone: boolean) => void {
    let turn: { readonly begunMs: number; readonly cancel: Cancel } | undefined
    const leave = (isDone: boolean): void => {
      this.#waiting.delete(begin)
      if (turn === undefined) return
      const elapsedMs = this.clock.nowMs() - turn.begunMs
      if (isDone) this.#window.observe({ elapsedMs, route: 0, amount: 1, underWay: this.#underWay })
      turn.cancel()
      turn = undefined
      this.#underWay--
      if (this.#waiting.size > 0) this.#next.within(0)
    }
    const begin = (): void => {
      this.#underWay++
      turn = { begunMs: this.clock.nowMs(), cancel: this.clock.after(turnMs, () => leave(false)) }
      admitted()
    }
    this.#waiting.add(begin)
    this.#next.within(0)
    return leave
  }
}
