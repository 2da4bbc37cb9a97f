import { InputError } from '../../overlay/errors.js'
import type { Properties } from './gateway.js'
import { isWildcard } from './topics.js'

const maxBytes = 65_535
const utf8 = new TextEncoder()

/** Throws unless an MQTT packet can carry them. One that it cannot would break every subscriber's connection. */
export function checkProperties(properties: Properties): void {
  const { expirySeconds = 0, contentType = '', responseTopic, correlationData, user = [] } = properties
  if (expirySeconds >>> 0 !== expirySeconds) {
    throw new InputError(`A message's expiry is a whole number of seconds below 2^32, not ${expirySeconds}.`)
  }
  if (responseTopic !== undefined && (responseTopic === '' || isWildcard(responseTopic))) {
    throw new InputError('A response topic cannot be empty, or have + or #.')
  }
  if ((correlationData?.length ?? 0) > maxBytes || ![contentType, responseTopic ?? '', ...user.flat()].every(fits)) {
    throw new InputError(`A message's property can have at most ${maxBytes} bytes, and a text no null character.`)
  }
}

function fits(text: string): boolean {
  return !text.includes('\0') && (text.length * 3 <= maxBytes || utf8.encode(text).length <= maxBytes)
}
