export type DecimalMark = '.' | ','

const numberPattern = /^([+-]?) ?([\d.,' ]*\d[.,]?)(e[+-]?\d+)?$/i
const groupedPattern = /^[1-9]\d{0,2}([.,' ])(\d{2,3}\1)*\d{3}$/

/**
 * A number as people and spreadsheets spell it, or undefined. `1,234` and `1.234` have two readings: `decimal` picks
 * one, and without it the mark is taken as decimal. A reader of values that can reach a thousand must therefore give it.
 */
export function parseNumber(text: string, decimal?: DecimalMark): number | undefined {
  const [, sign = '', digits, exponent = ''] = numberPattern.exec(plainSpelling(text)) ?? []
  if (digits === undefined) return undefined
  const mark = decimal ?? decimalMarkOf(digits)
  const [whole = '', fraction = '', ...rest] = digits.split(mark)
  if (rest.length > 0 || !/^\d*$/.test(fraction)) return undefined
  if (!/^\d*$/.test(whole) && !groupedPattern.test(whole)) return undefined
  const value = Number(`${sign}${whole.replace(/\D/g, '')}.${fraction}${exponent}`)
  return Number.isFinite(value) ? value : undefined
}

/** The last mark is the decimal one, unless it repeats. */
function decimalMarkOf(digits: string): DecimalMark {
  const [last, other] =
    digits.lastIndexOf(',') > digits.lastIndexOf('.') ? ([',', '.'] as const) : (['.', ','] as const)
  return digits.indexOf(last) === digits.lastIndexOf(last) ? last : other
}

/** Undoes typography, a spreadsheet's text prefix, and accountants' ways to write a minus. */
function plainSpelling(text: string): string {
  return text
    .normalize('NFKC')
    .trim()
    .replace(/[\u2010-\u2015\u2212]/g, '-')
    .replaceAll('’', "'")
    .replace(/^'/, '')
    .replace(/^\((.+)\)$/, '-$1')
    .replace(/^([^-]+)-$/, '-$1')
}
