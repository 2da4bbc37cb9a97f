import { InputError } from '../../overlay/errors.js'
import { type Columns, type Matches, type Values, isColumnNumber, matchColumns, valuesOf } from './columns.js'
import { type Cells, type Dialect, quoteOf, splitRecords, withoutLineQuotes } from './delimited.js'

export interface TableShape<Key extends string> {
  readonly columns: Columns<Key>
  /** The header is the first row that has every column of one of these sets. */
  readonly required: readonly (readonly Key[])[]
  /** What to tell a user whose file has no such row. */
  readonly remedy: string
}

export interface Row<Key extends string> {
  readonly place: string
  readonly values: Values<Key>
  /** The heading that each value stands under. */
  readonly headings?: Values<Key>
  /** A hint at the decimal mark. Only the rows of a table have one. */
  readonly separator?: string
  /** Why the values cannot be trusted. */
  readonly fault?: string
}

interface Header<Key extends string> {
  readonly cells: readonly string[]
  readonly matches: Matches<Key>
  readonly headings: Values<Key>
}

// The comma comes late, because it also occurs in the numbers of tables that another character separates.
export const separators = ['\t', ';', '|', ',', ' ']
export const commentFault = 'it is a comment'
const maxTitleLines = 100
const maxHeaderLines = 4

/** The wanted columns of each row of a delimited table. Whatever `dialect` leaves open is detected. */
export function parseTable<Key extends string>(
  source: string,
  shape: TableShape<Key>,
  dialect: Partial<Dialect> = {},
): Row<Key>[] {
  const text = withoutLineQuotes(source)
  const start = findStart(text, shape, dialect)
  if (!start) throw new InputError(`no header was found in the first ${maxTitleLines} lines. ${shape.remedy}`)
  const records = splitRecords(text.split('\n').slice(start.line - 1), start.line, start.dialect)
  const headless = isHeadless(shape)
  const faultOf = shiftDetector(records.slice(headless ? 0 : 1), start.dialect)
  let header = headerOf(records[0]?.cells ?? [], shape)
  const rows: Row<Key>[] = []
  for (const { line, cells } of records.slice(headless ? 0 : 1)) {
    // Joined exports repeat their header, and not always in the same order.
    if (!headless && !hasDigits(cells, header.matches, shape) && isHeader(cells, shape)) {
      header = headerOf(cells, shape)
      continue
    }
    const place = `line ${line}`
    const fault = /^#\s/.test(cells.join(start.dialect.separator)) ? commentFault : faultOf(cells, header.cells.length)
    if (fault === undefined) {
      const values = valuesOf({ place, headings: header.cells, cells }, shape.columns, header.matches)
      rows.push({ place, values, headings: header.headings, separator: start.dialect.separator })
    } else rows.push({ place, values: {}, fault })
  }
  return rows
}

export function hasHeader<Key extends string>(
  source: string,
  shape: TableShape<Key>,
  dialect: Partial<Dialect>,
): boolean {
  return findStart(withoutLineQuotes(source), shape, dialect) !== undefined
}

function headerOf<Key extends string>(cells: readonly string[], { columns }: TableShape<Key>): Header<Key> {
  const matches = matchColumns(cells, columns)
  const headings: Values<Key> = {}
  for (const [key, [index = 0]] of matches) headings[key] = cells[index]
  return { cells, matches, headings }
}

function findStart<Key extends string>(
  text: string,
  shape: TableShape<Key>,
  given: Partial<Dialect>,
): { line: number; dialect: Dialect } | undefined {
  const lines = text.split('\n', maxTitleLines + maxHeaderLines)
  const announced = /^"?sep=(.)/i.exec(text)?.[1]
  const stated = given.separator ?? announced
  const dialects = (stated === undefined ? separators : [stated]).map((separator) => ({
    separator,
    quote: given.quote ?? quoteOf(text, separator),
  }))
  const starts = dialects.flatMap((dialect) => {
    const index = lines.findIndex((_, at) => {
      const record = at < maxTitleLines ? recordAt(lines, at, dialect) : undefined
      return record !== undefined && isHeader(record.cells, shape)
    })
    return index < 0 ? [] : [{ line: index + 1, dialect }]
  })
  // A title such as "Sites, latitude, longitude" can pass for a header, but no row after it splits the same way.
  return starts.find(({ line, dialect }) => continues(lines, line, dialect)) ?? starts[0]
}

function continues(lines: readonly string[], line: number, dialect: Dialect): boolean {
  const width = recordAt(lines, line - 1, dialect)?.cells.length
  return lines.some((_, at) => at >= line && recordAt(lines, at, dialect)?.cells.length === width)
}

/** Parsed apart from the rest, so that a stray quote in a title harms nothing. */
export function recordAt(lines: readonly string[], index: number, dialect: Dialect): Cells | undefined {
  if (!lines[index]?.includes(dialect.separator) && !lines[index]?.startsWith(dialect.quote)) return undefined
  for (let count = 1; count <= maxHeaderLines; count++) {
    try {
      return splitRecords(lines.slice(index, index + count), index + 1, dialect)[0]
    } catch (error) {
      if (!(error instanceof InputError)) throw error
    }
  }
  return undefined
}

function isHeader<Key extends string>(cells: readonly string[], shape: TableShape<Key>): boolean {
  const matches = matchColumns(cells, shape.columns)
  const complete = (keys: readonly Key[]): boolean =>
    keys.every((key) => matches.has(key)) && new Set(keys.map((key) => matches.get(key)?.[0])).size === keys.length
  return cells.length > 1 && shape.required.some(complete)
}

/** With its columns given by number, a table needs no header. */
function isHeadless<Key extends string>({ columns, required }: TableShape<Key>): boolean {
  return required.some((keys) => keys.every((key) => isColumnNumber(columns[key].chosen)))
}

function hasDigits<Key extends string>(
  cells: readonly string[],
  matches: Matches<Key>,
  shape: TableShape<Key>,
): boolean {
  return shape.required.flat().some((key) => matches.get(key)?.some((index) => /\d/.test(cells[index] ?? '')))
}

/** An unquoted separator shifts the cells after it, and a shifted number still looks like a number. */
function shiftDetector(
  body: readonly Cells[],
  { separator }: Dialect,
): (cells: readonly string[], width: number) => string | undefined {
  const widthsEndingEmpty = new Set(body.filter(({ cells }) => cells.at(-1) === '').map(({ cells }) => cells.length))
  const isShifted = (cells: readonly string[], width: number): boolean => {
    // Spaces cannot mark an empty cell, so a short row may lack any of its values.
    if (cells.length <= width) return separator === ' ' && cells.length < width
    if (cells.slice(width).some((cell) => cell !== '')) return true
    // An empty surplus is a harmless trailing separator, unless it may be an empty last column, pushed out.
    if (widthsEndingEmpty.has(width)) return true
    return separator === ',' && cells.length > width + 1 && /(^|,)-?\d+,\d+,-?\d+,\d+,/.test(cells.join(','))
  }
  return (cells, width) =>
    isShifted(cells, width)
      ? `it has ${cells.length} cells for ${width} columns (quote any value that contains "${separator}")`
      : undefined
}
