import { blankBody, thinnedBody, unpack } from '../body.js'
import { isSealed } from '../policy/sealed-body.js'
import { type Copy, lastOf, type Origin, withChecksum } from '../run.js'
import { conditionOf } from './conditions.js'

/**
 * A holder's answer to a reader with conditions. A message that fails them shrinks to one byte, and runs without any other are joined.
 * So the reader's cursor moves as it would have, and ends where a whole run does. What cannot be judged here goes as it is.
 */
export function sifted(copies: readonly Copy[], where: readonly string[]): Copy[] {
  const kept: Copy[] = []
  const blankAt = new Map<Origin, number>()
  const meets = unlessThrown(() => conditionOf(where))
  for (const copy of copies) {
    const { run } = copy
    const verdicts = meets && !isSealed(run) ? unlessThrown(() => unpack(copy, false).map(meets)) : undefined
    if (verdicts?.length !== run.count || verdicts.includes(true)) {
      blankAt.delete(run.origin)
      kept.push(
        verdicts?.length === run.count
          ? { ...copy, run: withChecksum({ ...run, body: thinnedBody(run.body, verdicts) }) }
          : copy,
      )
      continue
    }
    const place = blankAt.get(run.origin) ?? -1
    const before = kept[place]?.run
    const joins = before !== undefined && lastOf(before) + 1 === run.first
    const start = joins
      ? { first: before.first, count: before.count + run.count, idleMs: before.idleMs + run.timeMs - before.timeMs }
      : {}
    blankAt.set(run.origin, joins ? place : kept.length)
    kept[joins ? place : kept.length] = { ...copy, run: { ...run, ...start, retain: false, body: blankBody(0) } }
  }
  return kept.map((copy) =>
    copy.run.body.length > 0 ? copy : { ...copy, run: withChecksum({ ...copy.run, body: blankBody(copy.run.count) }) },
  )
}

function unlessThrown<Result>(work: () => Result): Result | undefined {
  try {
    return work()
  } catch {
    return undefined
  }
}
