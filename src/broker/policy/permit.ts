import { contains, matches, overlaps } from '../topics.js'
import type { Rules } from './entries.js'
import type { Policy } from './policy.js'

/** Who a client is. */
export interface Login {
  /** Undefined for an anonymous one. */
  readonly user?: string | undefined
  readonly clientId: string
}

/** What one client may do, by the policy of the moment. Until a mesh has had a user, that is everything. */
export class Permit {
  readonly #rules: Rules | undefined

  constructor(policy: Policy, login: Login) {
    if (!policy.hasHadUsers) return
    const own = login.user === undefined ? policy.get('rules', 'anonymous') : policy.get('user', login.user)
    const isRemoved = login.user !== undefined && own === undefined
    const all = isRemoved ? [] : [own, policy.get('rules', 'everyone')]
    const filled = (kind: keyof Rules): string[] =>
      all.flatMap((rules) => rules?.[kind] ?? []).flatMap((pattern) => fill(pattern, login, kind === 'deny'))
    this.#rules = { publish: filled('publish'), subscribe: filled('subscribe'), deny: filled('deny') }
  }

  mayPublish(topic: string): boolean {
    return this.#allows('publish', (rule) => matches(rule, topic))
  }

  /** It is asked for every topic that is delivered, whether live, retained or from history. */
  mayRead(topic: string): boolean {
    return this.#allows('subscribe', (rule) => matches(rule, topic))
  }

  /** Whether it may read some of what the filter matches. */
  maySubscribe(filter: string): boolean {
    return this.#allows(
      'subscribe',
      (rule) => overlaps(rule, filter),
      (rule) => contains(rule, filter),
    )
  }

  /** Whether it may read all of it. Otherwise it would take messages from the group only to drop them. */
  mayShare(group: string, filter: string): boolean {
    return this.#allows(
      'subscribe',
      (rule) => contains(rule, filter),
      (rule) => overlaps(rule, filter) || overlaps(rule, `$share/${group}/${filter}`),
    )
  }

  #allows(kind: 'publish' | 'subscribe', grants: (rule: string) => boolean, denies = grants): boolean {
    return this.#rules === undefined || (this.#rules[kind].some(grants) && !this.#rules.deny.some(denies))
  }
}

/**
 * A name that is missing, or that would change the filter's shape, makes a rule allow nothing. A rule that denies then
 * covers every name.
 */
function fill(pattern: string, { user, clientId }: Login, denies: boolean): string[] {
  const levels: string[] = []
  for (const level of pattern.split('/')) {
    const names = (level.match(/%[uc]/g) ?? []).map((mark) => (mark === '%u' ? user : clientId))
    const isUnfit = names.some((name) => !name || /[+#/]/.test(name) || (levels.length === 0 && name.startsWith('$')))
    if (isUnfit) return denies ? [[...levels, '#'].join('/')] : []
    levels.push(level.replace(/%[uc]/g, () => names.shift() ?? ''))
  }
  return [levels.join('/')]
}
