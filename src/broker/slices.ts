import type { Clock } from '../../overlay/runtime.js'

/** Runs long work one slice a turn, so that whatever has come in meanwhile goes first. */
export function inSlices(clock: Clock, work: Generator<void>, done: () => void): void {
  if (work.next().done) done()
  else clock.after(0, () => inSlices(clock, work, done))
}
