import { InputError } from '../../overlay/errors.js'
import { type Columns, type Matches, type Values, isColumnNumber, matchColumns, valuesOf } from './columns.js'
import { type Cells, type Dialect, quoteOf, splitRecords } from './delimited.js'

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
  /** Why the values cannot be trusted. */
  readonly fault?: string
}

// The comma comes late, because it also occurs in the numbers of tables that another character separates.
const separators = ['\t', ';', '|', ',', ' ']
const maxTitleLines = 100
const maxHeaderLines = 4

/** The wanted columns of each row of a delimited table. Whatever `dialect` leaves open is detected. */
export function parseTable<Key extends string>(
  text: string,
  shape: TableShape<Key>,
  dialect: Partial<Dialect> = {},
): Row<Key>[] {
  const start = findStart(text, shape, dialect)
  const records = splitRecords(text.split('\n').slice(start.line - 1), start.line, start.dialect)
  const headless = isHeadless(shape)
  let headings = records[0]?.cells ?? []
  let matches = matchColumns(headings, shape.columns)
  const rows: Row<Key>[] = []
  for (const { line, cells } of records) {
    // Joined exports repeat their header, and not always in the same order.
    const again = headless || hasDigits(cells, matches, shape) ? undefined : headerMatches(cells, shape)
    if (again) [headings, matches] = [cells, again]
    if (again || (!headless && line === start.line)) continue
    const place = `line ${line}`
    const fault = faultOf(cells, headings.length, start.dialect)
    if (fault !== undefined) rows.push({ place, values: {}, fault })
    else rows.push({ place, values: valuesOf({ place, headings, cells }, shape.columns, matches) })
  }
  return rows
}

function findStart<Key extends string>(
  text: string,
  shape: TableShape<Key>,
  given: Partial<Dialect>,
): { line: number; dialect: Dialect } {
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
      return record !== undefined && headerMatches(record.cells, shape) !== undefined
    })
    return index < 0 ? [] : [{ line: index + 1, dialect }]
  })
  // A title such as "Sites, latitude, longitude" can pass for a header, but no row after it splits the same way.
  const start = starts.find(({ line, dialect }) => continues(lines, line, dialect)) ?? starts[0]
  if (!start) throw new InputError(`no header was found in the first ${maxTitleLines} lines. ${shape.remedy}`)
  return start
}

function continues(lines: readonly string[], line: number, dialect: Dialect): boolean {
  const width = recordAt(lines, line - 1, dialect)?.cells.length
  return lines.some((_, at) => at >= line && recordAt(lines, at, dialect)?.cells.length === width)
}

/** Parsed apart from the rest, so that a stray quote in a title harms nothing. */
function recordAt(lines: readonly string[], index: number, dialect: Dialect): Cells | undefined {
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

function headerMatches<Key extends string>(cells: readonly string[], shape: TableShape<Key>): Matches<Key> | undefined {
  const matches = matchColumns(cells, shape.columns)
  const complete = (keys: readonly Key[]): boolean =>
    keys.every((key) => matches.has(key)) && new Set(keys.map((key) => matches.get(key)?.[0])).size === keys.length
  return cells.length > 1 && shape.required.some(complete) ? matches : undefined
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
function faultOf(cells: readonly string[], width: number, { separator }: Dialect): string | undefined {
  const surplus = cells.slice(width)
  const splitNumbers = separator === ',' && surplus.length > 1 && /(^|,)-?\d+,\d+,-?\d+,\d+(,|$)/.test(cells.join(','))
  if (!splitNumbers && surplus.every((cell) => cell === '')) return undefined
  return `it has ${cells.length} cells for ${width} columns (quote any value that contains "${separator}")`
}
