import { InputError } from '../../overlay/errors.js'

/** A wanted column of a table, or a wanted attribute of a GraphML node or a GeoJSON feature. */
export interface Column {
  /** The headings that mean it, best first. They are matched against lower-case words without units: `bus name`. */
  readonly headings: readonly RegExp[]
  /** The flag with which a user picks it. Without one, the first of equally good columns is taken. */
  readonly flag?: string
  /** The user's pick: a heading, or a column number from 1. */
  readonly chosen?: string
}

export type Columns<Key extends string> = Readonly<Record<Key, Column>>
export type Values<Key extends string> = Partial<Record<Key, string>>

/** For each wanted column that is there, the indices of the headings that fit it best. */
export type Matches<Key extends string> = ReadonlyMap<Key, readonly number[]>

export function matchColumns<Key extends string>(headings: readonly string[], columns: Columns<Key>): Matches<Key> {
  const words = headings.map(wordsOf)
  const where = (fits: (heading: string, index: number) => boolean): number[] =>
    words.flatMap((heading, index) => (fits(heading, index) ? [index] : []))
  const matches = new Map<Key, number[]>()
  for (const key of Object.keys(columns) as Key[]) {
    const { chosen, headings: patterns } = columns[key]
    const tiers =
      chosen === undefined
        ? patterns.map((pattern) => where((heading) => pattern.test(heading)))
        : [
            where((_, index) => (isColumnNumber(chosen) ? index + 1 === Number(chosen) : headings[index] === chosen)),
            where((heading) => !isColumnNumber(chosen) && heading !== '' && heading === wordsOf(chosen)),
          ]
    const best = tiers.find((indices) => indices.length > 0)
    if (best) matches.set(key, best)
  }
  return matches
}

/** Equally good columns are ambiguous only where they disagree. `place` names the record for that error. */
export function valuesOf<Key extends string>(
  { place, headings, cells }: { place: string; headings: readonly string[]; cells: readonly string[] },
  columns: Columns<Key>,
  matches = matchColumns(headings, columns),
): Values<Key> {
  const values: Values<Key> = {}
  for (const [key, indices] of matches) {
    const found = new Set(indices.map((index) => cells[index]?.trim() ?? '').filter((cell) => cell !== ''))
    const { flag } = columns[key]
    if (found.size > 1 && flag !== undefined) {
      const rivals = indices.map((index) => `"${headings[index] ?? ''}"`).join(' or ')
      throw new InputError(`${place}: the ${key} could be ${rivals}. Pick one with ${flag}.`)
    }
    values[key] = [...found][0]
  }
  return values
}

export function isColumnNumber(chosen: string | undefined): boolean {
  return chosen !== undefined && /^\d+$/.test(chosen)
}

function wordsOf(heading: string): string {
  return heading
    .normalize('NFKC')
    .replace(/(?<=\S\s?)[([][^()[\]]*[)\]]/g, ' ')
    .replace(/(\p{Ll}{2})(\p{Lu}\p{Ll})/gu, '$1 $2')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]+/gu, ' ')
    .trim()
}
