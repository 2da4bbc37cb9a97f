import { CsvError, parse } from 'csv-parse/sync'
import { InputError } from '../../overlay/errors.js'

export interface Dialect {
  /** A space stands for any run of spaces. */
  readonly separator: string
  readonly quote: string
}

export interface Cells {
  /** Where the record begins, from 1. */
  readonly line: number
  readonly cells: readonly string[]
}

/** The quote that encloses more cells. An apostrophe that merely begins a name, as in 's-Hertogenbosch, encloses none. */
export function quoteOf(text: string, separator: string): string {
  const edge = `[\\n\\u{${(separator.codePointAt(0) ?? 0).toString(16)}}]`
  const sample = `\n${text.slice(0, 2 ** 20)}\n`
  const enclosed = (quote: string): number =>
    sample.match(new RegExp(`${edge} ?${quote}(?:[^${quote}\\n]|${quote}${quote})*${quote}(?= ?${edge})`, 'gu'))
      ?.length ?? 0
  return enclosed("'") > enclosed('"') ? "'" : '"'
}

/** A spreadsheet that opened a table as one column saves each line as one quoted cell. */
export function withoutLineQuotes(text: string): string {
  const lines = text.split('\n')
  const isOneCell = (line: string): boolean => /^"[^"]*(""[^"]*)*"$/.test(line)
  if (!lines.every((line) => line === '' || isOneCell(line))) return text
  return lines.map((line) => line.slice(1, -1).replaceAll('""', '"')).join('\n')
}

/** The records of `lines`, which begin at line `firstLine` of their file. Empty records are left out. */
export function splitRecords(lines: readonly string[], firstLine: number, dialect: Dialect): Cells[] {
  const records: Cells[] = []
  let line = firstLine
  const unclosed = (): InputError =>
    new InputError(
      `line ${line}: a quote (${dialect.quote}) is never closed. Close it, or give the right one with --quote.`,
    )
  const collect = (cells: string[]): null => {
    // A stray quote pairs with a later one and swallows the rows between. The parser leaves it at the cell's start.
    if (cells.some((cell) => cell.startsWith(dialect.quote) && cell.includes('\n'))) throw unclosed()
    const tidy = cells.map(unwrapped)
    if (tidy.some((cell) => cell !== '')) records.push({ line, cells: tidy })
    line += cells.join('').split('\n').length
    return null
  }
  // Without quotes a record is a line, and splitting it is several times faster than parsing it.
  if (!lines.some((text) => text.includes(dialect.quote))) {
    for (const text of lines)
      collect((dialect.separator === ' ' ? prepared(text, dialect) : text).split(dialect.separator))
    return records
  }
  try {
    parse(lines.map((text) => prepared(text, dialect)).join('\n'), {
      delimiter: dialect.separator,
      quote: dialect.quote,
      escape: dialect.quote,
      record_delimiter: '\n',
      relax_column_count: true,
      relax_quotes: true,
      on_record: collect,
    })
  } catch (error) {
    throw error instanceof CsvError ? unclosed() : error
  }
  return records
}

/** Drops the padding around separators, which hides quotes from the parser. Its own trimming would eat empty cells. */
function prepared(line: string, { separator, quote }: Dialect): string {
  const outside = (text: string): string =>
    separator === ' '
      ? text.replace(/\s+/g, ' ')
      : text
          .split(separator)
          .map((cell, _, cells) => (cells.length > 1 && cell.trim() === '' ? '' : cell))
          .join(separator)
  return line
    .replace(/^ +|(?<! ) +$/g, '')
    .split(quote)
    .map((piece, index) => (index % 2 === 0 ? outside(piece) : piece))
    .join(quote)
}

/** Exports write `="007"` to keep a spreadsheet from dropping the zeros. */
function unwrapped(cell: string): string {
  return cell.trim().replace(/^="(.*)"$/, '$1')
}
