import { InputError } from '../../overlay/errors.js'
import { type LoadRecord, type LoadRecordOptions, loadRecords } from './load-records.js'
import type { DecimalMark } from './numbers.js'
import { parseQuantities } from './quantities.js'
import { commentFault } from './table.js'
import { readParsed, type Warn } from './text.js'

export interface TopicLoad {
  name: string
  load: number
}

export interface LoadOptions extends LoadRecordOptions {
  readonly encoding?: string
  /** Without it, the mark is inferred from the whole column and the separator. */
  readonly decimal?: DecimalMark
}

/** Reads a table of topics and loads. Names are unique, the total is positive, and the file's order is kept. */
export function readLoads(
  path: string,
  options: LoadOptions = {},
): Promise<{ loads: TopicLoad[]; warnings: string[] }> {
  return readParsed(path, options.encoding, (text, warn) => {
    const records = loadRecords(text, options, warn).filter(({ fault }) => fault !== commentFault)
    return { loads: loadsOf(records, options.decimal, warn) }
  })
}

/** A bad row is an error, because skipping it would change every share of the total. */
function loadsOf(records: readonly LoadRecord[], decimal: DecimalMark | undefined, warn: Warn): TopicLoad[] {
  const [first, last] = [records[0], records.at(-1)]
  if (!first || !last) throw new InputError('it lists no topics. Add at least one, with its load.')
  const names = namesOf(records)
  const amounts = parseQuantities(
    records.map(({ place, values }) => ({ place, text: values.load })),
    {
      noun: 'load',
      decimal,
      separator: first.separator,
      markRemedy: 'Give the mark with --decimal . or --decimal , and keep to it.',
      warn,
    },
  )
  const loads = names.map((name, index) => ({ name, load: amounts[index] ?? 0 }))
  const span = first === last ? first.place : `${first.place} to ${last.place}`
  const total = totalOf(loads)
  if (total === 0) throw new InputError(`${span}: every load is zero. Give at least one topic a positive load.`)
  if (total === Infinity) throw new InputError(`${span}: the loads are too large to add up. Use a larger unit.`)
  if (!endsInTotal(loads)) return loads
  warn(`${last.place}: skipped "${last.values.topic ?? ''}", as it is the sum of the rows above.`)
  return loads.slice(0, -1)
}

function namesOf(records: readonly LoadRecord[]): string[] {
  const places = new Map<string, string>()
  for (const { place, values, fault } of records) {
    if (fault !== undefined) throw new InputError(`${place}: ${fault}.`)
    if (values.topic === undefined) throw new InputError(`${place}: the topic is missing. Name it, or remove the row.`)
    const earlier = places.get(values.topic)
    if (earlier !== undefined) {
      throw new InputError(`${place}: the topic "${values.topic}" is also at ${earlier}. Give each topic one row.`)
    }
    places.set(values.topic, place)
  }
  return [...places.keys()]
}

/** A spreadsheet's sum would pass for one topic that holds half of all load. Its terms may have been rounded. */
function endsInTotal(loads: readonly TopicLoad[]): boolean {
  const last = loads.at(-1)
  if (!last || !/^((grand )?totals?|sum|summe|gesamt):?$/i.test(last.name)) return false
  return Math.abs(totalOf(loads) - 2 * last.load) < 0.01 * last.load
}

function totalOf(loads: readonly TopicLoad[]): number {
  return loads.reduce((sum, { load }) => sum + load, 0)
}
