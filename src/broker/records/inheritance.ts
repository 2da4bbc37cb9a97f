import { positionPrefix } from '../progress.js'
import type { Dispatch } from '../witnessing.js'
import type { KeptFilter, KeptWill } from './format.js'
import type { Line } from './loading.js'
import { type Change, Notes } from './notes.js'

/** The line that keepers write on. A holder that turns out to be alive has lost nothing by it. */
export const keeperLine = 'keeper'
/** The start of the keys of runs that may not have been published yet. */
export const dispatchPrefix = 'r'

/** What a new holder makes of a record's lines. */
export interface Inheritance {
  /** Whether the session goes on. */
  readonly isResumed: boolean
  readonly isMerged: boolean
  readonly line: string | undefined
  readonly cleanTerm: number
  /** What is left of it, as of the wills' delays. */
  readonly expiryMs: number
  readonly wills: readonly KeptWill[]
  readonly filters: readonly KeptFilter[]
  /** Of the lines that end here. */
  readonly endedFilters: readonly KeptFilter[]
  readonly changes: readonly Change[]
  readonly dispatches: readonly Dispatch[]
}

/**
 * A record has several lines when it was begun anew on an island that had no copy of it. They merge so that nothing is lost:
 * all their filters, and the positions of the one that began first. `lines` come in the order of their last writes.
 */
export function inherit(lines: readonly Line[], isClean: boolean): Inheritance {
  const cleanTerm = Math.max(0, ...lines.map(({ header }) => header.cleanTerm))
  const isOutlived = ({ header }: Line): boolean => lines.some(({ value }) => value.line === header.heirOf)
  const goesOn = (line: Line): boolean =>
    !isClean && line.value.stamp >= cleanTerm && leftOf(line, line.header.expiryMs) > 0 && !isOutlived(line)
  const heirs = lines.filter(goesOn)
  // A line that began later has passed over what came before its start, though an earlier one may still be owed that.
  const [oldest, newest] = [heirs.toSorted((a, b) => startOf(a) - startOf(b))[0], heirs.at(-1)]

  const filters = new Map<string, KeptFilter>()
  for (const kept of heirs.flatMap(({ header }) => header.filters)) {
    filters.set(kept.filter, {
      ...kept,
      sinceMs: Math.min(kept.sinceMs, filters.get(kept.filter)?.sinceMs ?? Infinity),
    })
  }
  const isPosition = ([key]: Change): boolean => key.startsWith(positionPrefix)
  return {
    isResumed: newest !== undefined,
    isMerged: lines.length > 1,
    line: newest?.header.heirOf ?? newest?.value.line,
    cleanTerm,
    expiryMs: newest === undefined ? 0 : leftOf(newest, newest.header.expiryMs),
    wills: lines.flatMap((line) =>
      line.header.wills.map((will) => ({ ...will, delayMs: goesOn(line) ? leftOf(line, will.delayMs) : 0 })),
    ),
    filters: [...filters.values()],
    endedFilters: lines.filter((line) => !goesOn(line)).flatMap(({ header }) => header.filters),
    changes: [
      ...(oldest?.changes.filter(isPosition) ?? []),
      ...(newest?.changes.filter((change) => !isPosition(change) && !change[0].startsWith(dispatchPrefix)) ?? []),
    ],
    dispatches: lines.flatMap(dispatchesIn),
  }
}

function startOf({ header }: Line): number {
  return Math.min(Number.MAX_SAFE_INTEGER, ...header.filters.map(({ sinceMs }) => sinceMs))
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
