import { setImmediate as nextTurn } from 'node:timers/promises'
import { SedaxError } from '../../overlay/errors.js'

/** How often the conditions that callers wait for are looked at, unless they ask for less. */
const sliceMs = 5
/** The process's real timers and signals get a turn this often. */
const slicesPerTurn = 200

interface Event {
  readonly atMs: number
  readonly order: number
  readonly action: () => void
}

/** A condition that the simulation did not reach in the virtual time that it was given. */
export class SimulationTimeout extends SedaxError {
  override name = 'SimulationTimeout'
}

interface Waiter {
  /** Returns true once it has resolved or rejected. */
  look(): boolean
  fail(error: unknown): void
}

/** Virtual time. It passes only while somebody waits, and events of one instant run in the order they were made. */
export class Timeline {
  nowMs = 0
  /** A binary heap. */
  readonly #queue: Event[] = []
  readonly #waiters = new Set<Waiter>()
  #order = 0
  #owesTurn = false
  #isRunning = false

  at(atMs: number, action: () => void): void {
    const event = { atMs, order: this.#order++, action }
    const queue = this.#queue
    let index = queue.length
    while (index > 0) {
      const parent = queue[(index - 1) >> 1]
      if (parent === undefined || parent.atMs <= atMs) break
      queue[index] = parent
      index = (index - 1) >> 1
    }
    queue[index] = event
  }

  /** The current event has settled a promise. Its continuations run before time moves on. */
  owesTurn(): void {
    this.#owesTurn = true
  }

  until(what: string, condition: () => boolean, limitMs: number, everyMs = sliceMs): Promise<void> {
    const deadlineMs = this.nowMs + limitMs
    let lookMs = this.nowMs
    return new Promise((resolve, reject) => {
      const look = (): boolean => {
        if (this.nowMs < lookMs) return false
        lookMs = this.nowMs + everyMs
        if (condition()) resolve()
        else if (this.nowMs < deadlineMs) return false
        else reject(new SimulationTimeout(`Waited ${limitMs / 1000} s of virtual time for ${what}.`))
        return true
      }
      this.#waiters.add({ look, fail: reject })
      if (!this.#isRunning) void this.#run()
    })
  }

  async #run(): Promise<void> {
    this.#isRunning = true
    try {
      await nextTurn()
      for (let slices = 1; this.#waiters.size > 0; slices++) {
        const waiting = this.#waiters.size
        for (const waiter of this.#waiters) if (waiter.look()) this.#waiters.delete(waiter)
        const endMs = this.nowMs + sliceMs
        if (this.#waiters.size < waiting) await nextTurn()
        else while (!this.#runUpTo(endMs)) await promisesRun()
        await (slices % slicesPerTurn === 0 ? nextTurn() : promisesRun())
      }
    } catch (error) {
      for (const waiter of this.#waiters) waiter.fail(error)
      this.#waiters.clear()
    }
    this.#isRunning = false
  }

  /** Returns false if it stopped early, to let promises run. */
  #runUpTo(endMs: number): boolean {
    this.#owesTurn = false
    for (let event = this.#queue[0]; event !== undefined && event.atMs <= endMs; event = this.#queue[0]) {
      this.#dropFirst()
      this.nowMs = event.atMs
      event.action()
      if (this.#owesTurn as boolean) return false
    }
    this.nowMs = endMs
    return true
  }

  #dropFirst(): void {
    const queue = this.#queue
    const last = queue.pop()
    if (last === undefined || queue.length === 0) return
    let index = 0
    for (let child = 1; child < queue.length; child = 2 * index + 1) {
      const left = queue[child]
      const right = queue[child + 1]
      const first = left !== undefined && right !== undefined && isEarlier(right, left) ? right : left
      if (first === undefined || isEarlier(last, first)) break
      queue[index] = first
      index = first === left ? child : child + 1
    }
    queue[index] = last
  }
}

function isEarlier(a: Event, b: Event): boolean {
  return a.atMs < b.atMs || (a.atMs === b.atMs && a.order < b.order)
}

/** Resolves once every promise that can go on has done so. */
function promisesRun(): Promise<void> {
  return new Promise((resolve) => process.nextTick(resolve))
}
