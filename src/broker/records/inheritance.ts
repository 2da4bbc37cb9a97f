import { positionPrefix, topicOfPosition } from '../progress.js'
import { matches } from '../topics.js'
import type { Dispatch } from '../witnessing.js'
import type { KeptFilter, KeptWill } from './format.js'
import { originalOf } from './lines.js'
import type { Line } from './loading.js'
import { type Change, Notes } from './notes.js'

/** The start of the keys of runs that may not have been published yet. */
export const dispatchPrefix = 'r'

/** With its least age as of now. */
type AgedFilter = KeptFilter & { readonly ageMs: number }

/** What a new holder makes of a record's lines. */
export interface Inheritance {
  /** Whether the session goes on. */
  readonly isResumed: boolean
  readonly isMerged: boolean
  /** The one that goes on, unless several do. */
  readonly line: string | undefined
  readonly cleanTerm: number
  /** What is left of it, as of the wills' delays. */
  readonly expiryMs: number
  readonly wills: readonly KeptWill[]
  readonly filters: readonly AgedFilter[]
  /** Of the lines that end here. */
  readonly endedFilters: readonly KeptFilter[]
  readonly changes: readonly Change[]
  readonly dispatches: readonly Dispatch[]
}

/**
 * A record has several lines when it was begun anew on an island that had no copy of it. They merge so that nothing is lost:
 * all their filters, and in each topic the positions of the one that had it first. `lines` come in the order of their last writes.
 * `nowMs` is by the mesh's clock.
 */
export function inherit(lines: readonly Line[], isClean: boolean, nowMs: number): Inheritance {
  const cleanTerm = Math.max(0, ...lines.map(({ header }) => header.cleanTerm))
  const isOutlived = ({ header }: Line): boolean => lines.some(({ value }) => value.line === header.heirOf)
  const goesOn = (line: Line): boolean =>
    !isClean && line.value.stamp >= cleanTerm && leftOf(line, line.header.expiryMs) > 0 && !isOutlived(line)
  const heirs = lines.filter(goesOn)
  const newest = heirs.at(-1)

  const filters = new Map<string, AgedFilter>()
  for (const kept of heirs.flatMap((line) => filtersOf(line, nowMs))) {
    const { sinceMs, ageMs } = filters.get(kept.filter) ?? kept
    filters.set(kept.filter, { ...kept, sinceMs: Math.min(kept.sinceMs, sinceMs), ageMs: Math.max(kept.ageMs, ageMs) })
  }
  return {
    isResumed: newest !== undefined,
    isMerged: lines.length > 1,
    line: heirs.length > 1 ? undefined : (newest?.header.heirOf ?? originalOf(newest?.value.line)),
    cleanTerm,
    expiryMs: newest === undefined ? 0 : leftOf(newest, newest.header.expiryMs),
    wills: lines.flatMap((line) =>
      line.header.wills.map((will) => ({ ...will, delayMs: goesOn(line) ? leftOf(line, will.delayMs) : 0 })),
    ),
    filters: [...filters.values()],
    endedFilters: lines.filter((line) => !goesOn(line)).flatMap(({ header }) => header.filters),
    changes: [
      ...positionsIn(heirs.map((line) => withoutDoubtfulPositions(line, heirs, nowMs))),
      ...(newest?.changes.filter((change) => !isPosition(change) && !change[0].startsWith(dispatchPrefix)) ?? []),
    ],
    dispatches: lines.flatMap(dispatchesIn),
  }
}

function isPosition([key]: Change): boolean {
  return key.startsWith(positionPrefix)
}

/** A line that had a topic later has passed over what came before, though an earlier one may still be owed that. */
function positionsIn(heirs: readonly Line[]): Change[] {
  const [oldest, ...later] = heirs.toSorted((a, b) => startOf(a) - startOf(b))
  if (oldest === undefined) return []
  const startsMs = new Map(oldest.header.filters.map(({ filter, sinceMs }) => [filter, sinceMs]))
  const headStarts = later
    .flatMap((line) => line.header.filters.map(({ filter, sinceMs }) => ({ filter, sinceMs, line })))
    .filter(({ filter, sinceMs }) => sinceMs < (startsMs.get(filter) ?? Infinity))
    .sort((a, b) => a.sinceMs - b.sinceMs)
  const firstToHave = (topic: string): Line => {
    const other = headStarts.find(({ filter }) => matches(filter, topic))
    const isEarlier = ({ filter, sinceMs }: KeptFilter): boolean =>
      sinceMs <= (other?.sinceMs ?? 0) && matches(filter, topic)
    return other === undefined || oldest.header.filters.some(isEarlier) ? oldest : other.line
  }
  if (headStarts.length === 0) return oldest.changes.filter(isPosition)
  return heirs.flatMap((line) =>
    line.changes.filter((change) => isPosition(change) && firstToHave(topicOfPosition(change[0])) === line),
  )
}

/**
 * A date from an island's clock may be too early. Where another line may thus have had a topic first after all, no position is kept,
 * and all since the earlier date comes again.
 */
function withoutDoubtfulPositions(line: Line, heirs: readonly Line[], nowMs: number): Line {
  const others = heirs.filter((other) => other !== line).flatMap(({ header }) => header.filters)
  if (others.length === 0) return line
  const own = new Map(filtersOf(line, nowMs).map((kept) => [kept.filter, kept]))
  // With the very same date, the two are copies of one subscription.
  const precedes = (kept: AgedFilter | undefined, { sinceMs }: KeptFilter): boolean =>
    kept !== undefined && (kept.sinceMs === sinceMs || nowMs - kept.ageMs <= sinceMs)
  const rivals = others.filter((other) => !precedes(own.get(other.filter), other))
  if (rivals.length === 0) return line
  const filters = [...own.values()]
  const isDoubtful = (topic: string): boolean =>
    rivals.some(
      (rival) =>
        matches(rival.filter, topic) && !filters.some((kept) => precedes(kept, rival) && matches(kept.filter, topic)),
    )
  return {
    ...line,
    changes: line.changes.filter((change) => !isPosition(change) || !isDoubtful(topicOfPosition(change[0]))),
  }
}

function filtersOf({ header, value }: Line, nowMs: number): AgedFilter[] {
  return header.filters.map((kept) => ({
    ...kept,
    ageMs: kept.ageMs === undefined ? nowMs - kept.sinceMs : kept.ageMs + value.ageMs,
  }))
}

function startOf({ header }: Line): number {
  return header.filters.reduce((first, { sinceMs }) => Math.min(first, sinceMs), Number.MAX_SAFE_INTEGER)
}

/** A holder that never released the record is taken to have gone just now. */
function leftOf({ header, value }: Line, durationMs: number): number {
  return header.holder ? durationMs : Math.max(0, durationMs - value.ageMs)
}

function dispatchesIn({ changes }: Line): Dispatch[] {
  const notes = new Notes()
  for (const [key, value] of changes) if (key.startsWith(dispatchPrefix)) notes.set(key, value)
  return notes.under<Dispatch[]>(dispatchPrefix).flatMap(([, dispatches]) => dispatches)
}
