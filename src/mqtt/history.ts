import { InputError } from '../../overlay/errors.js'
import type { Properties } from '../broker/gateway.js'
import { checkQuery, windowIn, windowTerms } from '../formats/window.js'
import { namesProperty, propertyPrefix } from './extensions.js'
import type { Options } from './options.js'
import { Refusal } from './reasons.js'

const form = /^\$history\/([^/]*)\/(.*)$/s

/** `$history/QUERY/FILTER` is the same subscription as its FILTER. */
export function filterIn(text: string): string {
  return form.exec(text)?.[2] ?? text
}

/** What one filter of a SUBSCRIBE asks for beyond plain MQTT, by its own form or else by the packet's user properties. */
export function windowOf(text: string, user: Properties['user'] = [], nowMs: number): Options['window'] {
  const query = form.exec(text)?.[1]
  try {
    if (query === undefined && /^\$history(\/|$)/.test(text))
      throw new InputError('Write it like $history/from=5m/feeder/#.')
    const [pairs, prefix] =
      query === undefined ? [user, propertyPrefix] : [checkQuery(new URLSearchParams(query), windowTerms), '']
    const withNames = user.some(([name, value]) => name === namesProperty && value === 'true')
    const window = { ...windowIn(pairs, prefix, nowMs), ...(withNames && { withNames }) }
    return Object.keys(window).length > 0 ? window : undefined
  } catch (error) {
    throw error instanceof InputError ? new Refusal('implementationSpecific', error.message) : error
  }
}
