import { InputError } from '../../overlay/errors.js'
import { isColumnNumber } from './columns.js'
import { type Dialect, quoteOf, withoutLineQuotes } from './delimited.js'
import { parseNumber } from './numbers.js'
import { type Row, type TableShape, hasHeader, parseTable, recordAt, separators } from './table.js'

/** Each column is a heading, or a column number from 1. */
export interface LoadRecordOptions extends Partial<Dialect> {
  readonly topicColumn?: string
  readonly loadColumn?: string
}

type Field = 'topic' | 'load'

/** A topic's load as its file spells it. */
export type LoadRecord = Row<Field>

const remedy = 'Name the columns topic and load, or pick them by name or number with --topic-column and --load-column.'

export function loadRecords(text: string, options: LoadRecordOptions, warn: (warning: string) => void): LoadRecord[] {
  if (text.trim() === '') throw new InputError('it is empty. List one topic a row under the header topic,load.')
  const { topicColumn, loadColumn } = options
  if (topicColumn !== undefined && topicColumn === loadColumn) {
    throw new InputError(`--topic-column and --load-column are both "${topicColumn}". Pick two columns.`)
  }
  const shape = shapeOf(options)
  if (isColumnNumber(topicColumn) && isColumnNumber(loadColumn)) {
    return withoutHeader(parseTable(text, shape, options), warn)
  }
  const picksColumns = topicColumn !== undefined || loadColumn !== undefined
  const plain = picksColumns || hasHeader(text, shape, options) ? undefined : plainDialect(text, options)
  if (!plain) return parseTable(text, shape, options)
  return parseTable(text.replace(/^"?sep=.*/i, ''), shapeOf({ topicColumn: '1', loadColumn: '2' }), plain)
}

function shapeOf({ topicColumn, loadColumn }: LoadRecordOptions): TableShape<Field> {
  const topic = {
    chosen: topicColumn,
    flag: '--topic-column',
    headings: [/^topics?$/, /^(mqtt ?topic|topic ?(name|path))$/, /^name$/, /^(subject|channel)$/, /^(topic ?)?id$/],
  }
  const load = {
    chosen: loadColumn,
    flag: '--load-column',
    headings: [/^loads?$/, /\b(loads?|size|bytes|rate|weight|traffic|volume|throughput|messages)\b/, /^(count|value)$/],
  }
  return { columns: { topic, load }, required: [['topic', 'load']], remedy }
}

/** The dialect in which the first line is a name and a number, and nothing more. */
function plainDialect(source: string, given: Partial<Dialect>): Dialect | undefined {
  const text = withoutLineQuotes(source)
  const lines = text.split('\n', 100).filter((line) => /[^\s,;|]/.test(line) && !/^(#\s|"?sep=)/i.test(line))
  const stated = given.separator ?? /^"?sep=(.)/i.exec(text)?.[1]
  return (stated === undefined ? separators : [stated])
    .map((separator) => ({ separator, quote: given.quote ?? quoteOf(text, separator) }))
    .find((dialect) => {
      const [name = '', load = '', ...rest] = recordAt(lines, 0, dialect)?.cells ?? []
      // If "a,b,1 234" were cut at its space, the name would swallow a part of the number.
      const isCutWrongly = stated === undefined && dialect.separator === ' ' && /[,;]/.test(name)
      return parseNumber(load) !== undefined && rest.every((cell) => cell === '') && !isCutWrongly
    })
}

/** Columns that are picked by number may still have headings. */
function withoutHeader(records: LoadRecord[], warn: (warning: string) => void): LoadRecord[] {
  const [first] = records
  if (first?.values.load === undefined || /\d/.test(first.values.load)) return records
  warn(`${first.place}: taken as the header, as "${first.values.load}" is not a number.`)
  return records.slice(1)
}
