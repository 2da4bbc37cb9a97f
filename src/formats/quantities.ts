import { InputError } from '../../overlay/errors.js'
import { type DecimalMark, parseNumber } from './numbers.js'

export interface QuantityCell {
  readonly place: string
  readonly text: string | undefined
}

export interface QuantityOptions {
  /** What the messages call a value. */
  readonly noun: string
  /** Without it, the mark is inferred. */
  readonly decimal?: DecimalMark
  /** The table's separator. JSON and XML have none. */
  readonly separator?: string
  /** What to tell a user whose column does not settle its decimal mark. */
  readonly markRemedy: string
  readonly warn: (warning: string) => void
}

const markNames = { '.': 'point', ',': 'comma' }

/** A column of numbers that are not negative, all read with one decimal mark. */
export function parseQuantities(cells: readonly QuantityCell[], options: QuantityOptions): number[] {
  const { noun, decimal = inferMark(cells, options) } = options
  return cells.map(({ place, text }) => {
    if (text === undefined) throw new InputError(`${place}: the ${noun} is missing. Fill it in, or remove the row.`)
    const value = parseNumber(text, decimal)
    if (value !== undefined && value >= 0) return Math.abs(value)
    const subject = `${place}: the ${noun} "${text.slice(0, 40)}"`
    if (value !== undefined) throw new InputError(`${subject} is negative. Correct it, or remove the row.`)
    if (parseNumber(text) === undefined) {
      throw new InputError(`${subject} is not a number. Write it in digits, without a unit.`)
    }
    throw new InputError(`${subject} is not a number with a decimal ${markNames[decimal]}. ${options.markRemedy}`)
  })
}

/** One value that only one mark can read, such as `0,25`, settles the column. The rest must then agree with it. */
function inferMark(cells: readonly QuantityCell[], options: QuantityOptions): DecimalMark {
  const doubtful: Partial<Record<DecimalMark, Doubt>> = {}
  for (const { place, text = '' } of cells) {
    if (!/[.,．，]/.test(text)) continue
    const [withPoint, withComma] = [parseNumber(text, '.'), parseNumber(text, ',')]
    if (withPoint === withComma) continue
    if (withComma === undefined) return '.'
    if (withPoint === undefined) return ','
    doubtful[/[,，]/.test(text) ? ',' : '.'] ??= { place, text, withPoint, withComma }
  }
  return markBySeparator(doubtful, options)
}

/** A value such as `1.234`, with both of its readings. */
interface Doubt {
  readonly place: string
  readonly text: string
  readonly withPoint: number
  readonly withComma: number
}

/** Programs that separate with commas write decimal points, and spreadsheets turn to semicolons for decimal commas. */
function markBySeparator(
  { '.': point, ',': comma }: Partial<Record<DecimalMark, Doubt>>,
  { noun, separator = ',', markRemedy, warn }: QuantityOptions,
): DecimalMark {
  const doubt = comma ?? point
  if (!doubt || (separator === ',' && !comma)) return '.'
  const subject = `${doubt.place}: the ${noun} "${doubt.text}"`
  if (separator === ';' && !point) {
    warn(
      `${subject} was read as ${doubt.withComma}, as semicolons go with decimal commas. Is it ${doubt.withPoint}? ${markRemedy}`,
    )
    return ','
  }
  throw new InputError(`${subject} could be ${doubt.withPoint} or ${doubt.withComma}. ${markRemedy}`)
}
