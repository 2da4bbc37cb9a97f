/** The sequences from `first` to `last`, both included. */
export interface Range {
  readonly first: number
  readonly last: number
}

/** A set of sequences: ascending ranges that neither overlap nor touch. */
export type Ranges = readonly Range[]

export function span(first: number, last: number): Ranges {
  return first <= last ? [{ first, last }] : []
}

export function union(a: Ranges, b: Ranges): Ranges {
  if (b.length === 0) return a
  // Nearly always, a track grows at its end.
  const [only, next] = [a[0], b[0]]
  if (a.length + b.length === 2 && only && next?.first === only.last + 1)
    return [{ first: only.first, last: next.last }]
  const merged: Range[] = []
  for (const range of [...a, ...b].sort((left, right) => left.first - right.first)) {
    const top = merged.at(-1)
    if (top === undefined || range.first > top.last + 1) merged.push(range)
    else if (range.last > top.last) merged[merged.length - 1] = { first: top.first, last: range.last }
  }
  // A copy has none of the spare room that `push` leaves, and ranges are kept by the million.
  return merged.slice()
}

export function without(a: Ranges, b: Ranges): Ranges {
  if (a.length === 0 || b.length === 0) return a
  const rest: Range[] = []
  for (const range of a) {
    let first = range.first
    for (const cut of b) {
      if (cut.last < first || cut.first > range.last) continue
      rest.push(...span(first, cut.first - 1))
      first = cut.last + 1
    }
    rest.push(...span(first, range.last))
  }
  return rest
}

export function intersection(a: Ranges, b: Ranges): Ranges {
  return without(a, without(a, b))
}

/** True for an empty span. */
export function covers(ranges: Ranges, first: number, last: number): boolean {
  return first > last || ranges.some((range) => range.first <= first && last <= range.last)
}

/** The highest sequence, or 0 if there is none. */
export function highest(ranges: Ranges): number {
  return ranges.at(-1)?.last ?? 0
}

export function sizeOf(ranges: Ranges): number {
  return ranges.reduce((size, { first, last }) => size + last - first + 1, 0)
}
