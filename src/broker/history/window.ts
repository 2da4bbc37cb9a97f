import { InputError } from '../../../overlay/errors.js'
import type { HistoryWindow } from '../gateway.js'
import type { Origin } from '../run.js'
import { conditionOf } from './conditions.js'

const most = { last: 1_000_000, origins: 256 }

/** Throws an `InputError` unless the gateway can serve it. */
export function checkWindow({ fromMs, untilMs, last, origins = [], where = [], latestOnly }: HistoryWindow): void {
  if ((untilMs ?? last) !== undefined && fromMs === undefined)
    throw new InputError('A subscription with an end or a count also needs a start.')
  if (last !== undefined && !(Number.isInteger(last) && last >= 1 && last <= most.last)) {
    throw new InputError(`The last messages must be a whole number from 1 to ${most.last}, not ${last}.`)
  }
  if (latestOnly && (last !== undefined || where.length > 0))
    throw new InputError('A latest-only subscription takes no count and no condition.')
  if (origins.length > most.origins)
    throw new InputError(`A subscription may name ${most.origins} origins, not ${origins.length}.`)
  const stray = origins.find((origin) => !/^\w{1,6}-\w{1,6}(\.\d+\.\w+)?$/.test(origin))
  if (stray !== undefined) {
    throw new InputError(
      `${JSON.stringify(stray)} is no origin. Take one from a message, or a gateway's from "sedax status --json".`,
    )
  }
  conditionOf(where)
}

/** An origin is named whole, or by the part that all boots of its gateway share. */
export function isFrom({ origins = [] }: HistoryWindow, origin: Origin): boolean {
  return origins.length === 0 || origins.some((wanted) => origin === wanted || origin.startsWith(`${wanted}.`))
}

/** Whether a position would not say what is still owed, so that no session can resume it. */
export function isFleeting({ untilMs, last, where = [], origins = [] }: HistoryWindow = {}): boolean {
  return untilMs !== undefined || last !== undefined || where.length + origins.length > 0
}
