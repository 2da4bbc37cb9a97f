import { InputError } from '../../overlay/errors.js'
import type { PasswordHash, Rules, User } from '../broker/policy/entries.js'
import type { Policy } from '../broker/policy/policy.js'
import { checkFilter } from '../broker/topics.js'
import { hashPassword } from '../mqtt/passwords.js'
import { rulesIn } from './policy-view.js'

const nameBytesLimit = 1024
/** What fits into MQTT's CONNECT. */
const passwordBytesLimit = 65_535

export function checkUserName(name: string): void {
  if (name.trim() === '' || Buffer.byteLength(name) > nameBytesLimit) {
    throw new InputError(`A user's name has 1 to ${nameBytesLimit} bytes, and is not blank. Choose another.`)
  }
  if (/[\p{Cc}\p{Surrogate}]/u.test(name)) {
    throw new InputError(`The name ${JSON.stringify(name)} has a control character. Choose another.`)
  }
}

export function checkedRules(rules: Partial<Rules>): Rules {
  const checked = (kind: keyof Rules): string[] => {
    const filters: unknown = rulesIn(rules)[kind]
    if (!Array.isArray(filters) || !filters.every((filter) => typeof filter === 'string')) {
      throw new InputError(`The option ${kind} must be a list of filters, such as ["feeder/#"].`)
    }
    for (const filter of filters) checkFilter(filter)
    return [...new Set(filters)]
  }
  return { publish: checked('publish'), subscribe: checked('subscribe'), deny: checked('deny') }
}

export function hashOf(password: string | Uint8Array): Promise<PasswordHash> {
  const bytes = Buffer.from(password)
  if (bytes.length > 0 && bytes.length <= passwordBytesLimit) return hashPassword(bytes)
  throw new InputError(`A password has 1 to ${passwordBytesLimit} bytes. Choose another.`)
}

export function userIn(policy: Policy, name: string): User {
  const user = policy.get('user', name)
  if (user === undefined) throw new InputError(`There is no user "${name}". See "sedax user list".`)
  return user
}
