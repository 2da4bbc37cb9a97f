import { InputError } from '../../overlay/errors.js'
import { textIn } from './csv-cells.js'
import type { Dialect } from './delimited.js'
import { plainDialect, withoutSeparatorLine } from './headless.js'
import { warnOfLookAlikes } from './look-alikes.js'
import { type DecimalMark, parseNumber } from './numbers.js'
import { parseQuantities } from './quantities.js'
import { commentFault, hasHeader, parseTable, type Row, type TableShape } from './table.js'
import { readParsed } from './text.js'

export interface DemandRow {
  readonly place: string
  readonly node: string
  readonly topic: string
  readonly rate: number
}

export interface DemandOptions extends Partial<Dialect> {
  readonly encoding?: string
  readonly decimal?: DecimalMark
}

type Field = 'node' | 'topic' | 'rate'

/** Reads a table of who requests what, and how often. There is at least one row, and the rates have a finite sum. */
export function readDemand(
  path: string,
  options: DemandOptions = {},
): Promise<{ rows: DemandRow[]; warnings: string[] }> {
  return readParsed(path, options.encoding, (text, warn) => {
    const records = text.trim() === '' ? [] : recordsOf(text, options).filter(({ fault }) => fault !== commentFault)
    const named = records.map(({ place, values: { node, topic }, fault }) => {
      if (fault !== undefined) throw new InputError(`${place}: ${fault}.`)
      if (node !== undefined && topic !== undefined) return { place, node: textIn(node), topic: textIn(topic) }
      throw new InputError(
        `${place}: the ${node === undefined ? 'node' : 'topic'} is missing. Name it, or remove the row.`,
      )
    })
    if (named.length === 0)
      throw new InputError('it lists no demand. List one node and topic a row under the header node,topic,rate.')
    const rates = parseQuantities(
      records.map(({ place, values }) => ({ place, text: values.rate })),
      {
        noun: 'rate',
        decimal: options.decimal,
        separator: records[0]?.separator,
        markRemedy: 'Give the mark with --decimal . or --decimal , and keep to it.',
        warn,
      },
    )
    if (rates.reduce((sum, rate) => sum + rate) > 1e100)
      throw new InputError('the rates are too large to add up. Use a larger unit.')
    warnOfLookAlikes(
      named.map(({ topic }) => topic),
      warn,
    )
    return { rows: named.map((row, index) => ({ ...row, rate: rates[index] ?? 0 })) }
  })
}

function recordsOf(text: string, dialect: Partial<Dialect>): Row<Field>[] {
  const isPlain = (cells: readonly string[]): boolean => cells.length === 3 && parseNumber(cells[2] ?? '') !== undefined
  const plain = hasHeader(text, shapeOf(), dialect) ? undefined : plainDialect(text, dialect, isPlain)
  return plain
    ? parseTable(withoutSeparatorLine(text), shapeOf('1', '2', '3'), plain)
    : parseTable(text, shapeOf(), dialect)
}

function shapeOf(node?: string, topic?: string, rate?: string): TableShape<Field> {
  return {
    columns: {
      node: { chosen: node, headings: [/^nodes?( ?(name|id))?$/, /^(site|gateway|broker|reader|bus)( ?(name|id))?$/] },
      topic: { chosen: topic, headings: [/^topics?( ?(name|id))?$/, /^(subject|channel)$/] },
      rate: { chosen: rate, headings: [/^rates?$/, /\b(rates?|demand|requests?|load)\b/] },
    },
    required: [['node', 'topic', 'rate']],
    remedy: 'Name three columns node, topic and rate.',
  }
}
