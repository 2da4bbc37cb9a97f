import type { Cancel, Clock } from '../../overlay/runtime.js'

/** A few milliseconds of work, where each item takes some microseconds. */
const itemsPerSlice = 512

/** Runs long work one slice a turn, so that whatever has come in meanwhile goes first. The first slice runs at once. */
export function inSlices(clock: Clock, work: Generator<void>, done?: () => void): Cancel {
  let cancel: Cancel | undefined
  const slice = (): void => {
    if (work.next().done) done?.()
    else cancel = clock.after(0, slice)
  }
  slice()
  return () => cancel?.()
}

/** For `inSlices`: visits each of very many items. */
export function* visiting<Item>(items: Iterable<Item>, visit: (item: Item) => void): Generator<void> {
  let count = 0
  for (const item of items) {
    visit(item)
    if (++count % itemsPerSlice === 0) yield
  }
}
