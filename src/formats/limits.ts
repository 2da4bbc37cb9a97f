import { InputError } from '../../overlay/errors.js'
import { mebibyte } from '../../overlay/runtime.js'
import { bytesOf } from './units.js'

// These are read from the environment, since they hold for every command and for the configuration file itself.

export interface Limit {
  readonly most: number
  /** What is said of a file that is past it. */
  readonly refusal: string
}

export function sizeLimit(): Limit {
  const name = 'SEDAX_MAX_FILE_SIZE'
  // V8 has no room for a text of twice this.
  const most = setting(name, '64MiB', bytesOf, 256 * mebibyte, 'a size of up to 256MiB, with its unit')
  const size = most % mebibyte === 0 ? `${most / mebibyte} MiB` : `${most} bytes`
  return { most, refusal: `is larger than the limit of ${size}. Export only what is needed, or raise ${name}.` }
}

export function depthLimit(): Limit {
  const name = 'SEDAX_MAX_FILE_DEPTH'
  // What recurses over a value would run out of stack at a few thousand.
  const most = setting(name, '100', Number, 1000, 'a whole number from 1 to 1000')
  return { most, refusal: `is nested deeper than the limit of ${most} levels. Flatten it, or raise ${name}.` }
}

function setting(
  name: string,
  fallback: string,
  parse: (text: string) => number | undefined,
  ceiling: number,
  expected: string,
): number {
  const text = process.env[name]?.trim() ?? ''
  const value = parse(text || fallback) ?? NaN
  if (Number.isInteger(value) && value >= 1 && value <= ceiling) return value
  throw new InputError(`${name} must be ${expected}, but is ${JSON.stringify(text)}. Unset it for ${fallback}.`)
}
