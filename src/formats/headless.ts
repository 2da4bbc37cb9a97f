import { type Dialect, quoteOf, withoutLineQuotes } from './delimited.js'
import { recordAt, separators } from './table.js'

/** For a table without a header: the dialect in which its first line `fits`, leaving out empty cells at the end. */
export function plainDialect(
  source: string,
  given: Partial<Dialect>,
  fits: (cells: readonly string[]) => boolean,
): Dialect | undefined {
  const text = withoutLineQuotes(source)
  const lines = text.split('\n', 100).filter((line) => /[^\s,;|]/.test(line) && !/^(#\s|"?sep=)/i.test(line))
  const stated = given.separator ?? /^"?sep=(.)/i.exec(text)?.[1]
  return (stated === undefined ? separators : [stated])
    .map((separator) => ({ separator, quote: given.quote ?? quoteOf(text, separator) }))
    .find((dialect) => {
      const cells = recordAt(lines, 0, dialect)?.cells ?? []
      // If "a,b,1 234" were cut at its space, the name would swallow a part of the number.
      const isCutWrongly = stated === undefined && dialect.separator === ' ' && /[,;]/.test(cells[0] ?? '')
      return !isCutWrongly && fits(cells.slice(0, cells.findLastIndex((cell) => cell !== '') + 1))
    })
}

export function withoutSeparatorLine(text: string): string {
  return text.replace(/^"?sep=.*/i, '')
}
