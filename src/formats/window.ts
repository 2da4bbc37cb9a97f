import { InputError } from '../../overlay/errors.js'
import type { HistoryWindow } from '../broker/gateway.js'
import { checkWindow } from '../broker/history/window.js'
import { parseWindow } from './times.js'

export type Pairs = readonly (readonly [name: string, value: string])[]

export const windowTerms: readonly string[] = ['from', 'until', 'last', 'origin', 'where', 'latest']

/** A window from flags, user properties or a query. Each term's name stands after `prefix`, and other pairs are passed over. */
export function windowIn(pairs: Pairs, prefix: string, nowMs: number): HistoryWindow {
  const all = (term: string): string[] => pairs.filter(([name]) => name === prefix + term).map(([, value]) => value)
  const one = (term: string): string | undefined => {
    const [first, second] = all(term)
    if (second === undefined) return first
    throw new InputError(`${prefix}${term} can be given only once.`)
  }
  const [last, latest = 'false', origins, where] = [one('last'), one('latest'), all('origin'), all('where')]
  if (latest !== 'true' && latest !== 'false') throw new InputError(`${prefix}latest must be "true" or "false".`)
  if (last !== undefined && !/^\d+$/.test(last))
    throw new InputError(`${prefix}last must be a whole number, not ${JSON.stringify(last)}.`)
  const window = {
    ...parseWindow({ from: one('from') ?? (last && 'start'), until: one('until') }, nowMs, prefix),
    ...(last !== undefined && { last: Number(last) }),
    ...(origins.length > 0 && { origins }),
    ...(where.length > 0 && { where }),
    ...(latest === 'true' && { latestOnly: true }),
  }
  checkWindow(window)
  return window
}

/** The reverse, in a form that does not depend on the time of reading. */
export function pairsOf(
  { fromMs, untilMs, last, origins = [], where = [], latestOnly }: HistoryWindow,
  prefix: string,
): Pairs {
  const values = {
    from: [fromMs],
    until: [untilMs],
    last: [last],
    origin: origins,
    where,
    latest: [latestOnly || undefined],
  }
  return Object.entries(values).flatMap(([term, all]) =>
    all.flatMap((value) => (value === undefined ? [] : [[prefix + term, String(value)] as const])),
  )
}

/** As a URL's query. Throws for a name that is not among `known`, which would otherwise silently widen the request. */
export function checkQuery(query: URLSearchParams, known: readonly string[]): Pairs {
  const stray = [...query.keys()].find((name) => !known.includes(name))
  if (stray !== undefined)
    throw new InputError(`${JSON.stringify(stray)} is not understood here. Known: ${known.join(', ')}.`)
  return [...query]
}
