import { type AgedValue, hasLapsed, type Nomination } from '../values.js'

// A line is one succession of a record's headers, each of which replaces the one before. So whatever is written on a line must
// hold all that the line held, and what has been put together from several needs a line that nobody else is writing on.
// So does a header with a new filter, since an island with an older copy would write over it without having seen it.

/** Each line that is left keeps a marker, so from this many on they are used again. */
const maxSpareLines = 16

/** Nodes of the first release write all their keepers' copies on this one line, and take any other for a rival client's. */
export const sharedKeeperLine = 'keeper'

export function newLine(random: () => number): string {
  return Math.floor(random() * 2 ** 48).toString(36)
}

/** The lines of a record that have been cleared, oldest first. */
export class SpareLines {
  #lines: string[]

  constructor(
    values: readonly Nomination[],
    private readonly random: () => number,
  ) {
    this.#lines = values.flatMap(({ line, lifeSeconds }) => (lifeSeconds === 0 && !isKeeperLine(line) && line) || [])
  }

  /** A new line, or else one of the older half. That is drawn by lot, as two islands may both be drawing. */
  take(): string {
    if (this.#lines.length < maxSpareLines) return newLine(this.random)
    const [line] = this.#lines.splice(Math.floor((this.random() * maxSpareLines) / 2), 1)
    return line ?? newLine(this.random)
  }

  /** Gives another line for one that is being left. */
  exchange(left: string): string {
    this.#lines = this.#lines.filter((line) => line !== left)
    const line = this.take()
    this.#lines.push(left)
    return line
  }
}

/** The values that are headers in force. Of two from one journal, the earlier only awaits its marker. */
export function liveLinesIn(values: readonly AgedValue[]): AgedValue[] {
  const live = values.filter((value) => !hasLapsed(value))
  return live.filter(({ origin }, at) => live.findLastIndex((other) => other.origin === origin) === at)
}

/** Where a keeper writes its copy of `line`, so that a holder that turns out to be alive has lost nothing by it. */
export function keeperLineOf(line: string): string {
  return `${sharedKeeperLine}-${line}`
}

export function isKeeperLine(line: string | undefined): boolean {
  return line === sharedKeeperLine || line?.startsWith(keeperLineOf('')) === true
}

export function isCopyOf(line: string | undefined, original: string): boolean {
  return line === sharedKeeperLine || line === keeperLineOf(original)
}

/** The line itself, or the one that it is a keeper's copy of, if its name tells. */
export function originalOf(line: string | undefined): string | undefined {
  return isKeeperLine(line) ? line?.slice(keeperLineOf('').length) || undefined : line
}
