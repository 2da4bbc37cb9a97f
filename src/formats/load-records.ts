import { InputError } from '../../overlay/errors.js'
import { isColumnNumber } from './columns.js'
import type { Dialect } from './delimited.js'
import { plainDialect, withoutSeparatorLine } from './headless.js'
import { parseNumber } from './numbers.js'
import { type Row, type TableShape, hasHeader, parseTable } from './table.js'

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
  const plain = picksColumns || hasHeader(text, shape, options) ? undefined : plainDialect(text, options, isPlainRow)
  if (!plain) return parseTable(text, shape, options)
  return parseTable(withoutSeparatorLine(text), shapeOf({ topicColumn: '1', loadColumn: '2' }), plain)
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

function isPlainRow([, load = '', ...rest]: readonly string[]): boolean {
  return parseNumber(load) !== undefined && rest.length === 0
}

/** Columns that are picked by number may still have headings. */
function withoutHeader(records: LoadRecord[], warn: (warning: string) => void): LoadRecord[] {
  const [first] = records
  if (first?.values.load === undefined || /\d/.test(first.values.load)) return records
  warn(`${first.place}: taken as the header, as "${first.values.load}" is not a number.`)
  return records.slice(1)
}
