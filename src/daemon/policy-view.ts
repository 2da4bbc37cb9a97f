import type { meshSettings, Rules } from '../broker/policy/entries.js'
import { Keyring } from '../broker/policy/keyring.js'
import type { Policy } from '../broker/policy/policy.js'
import type { NodeIdentity } from './options.js'

/** In milliseconds and in bytes. */
export type MeshSettings = Partial<Record<(typeof meshSettings)[number], number>>

export interface UserView extends Rules {
  readonly name: string
  /** Without one, the user logs in by certificate alone. */
  readonly hasPassword: boolean
}

export interface SealView {
  readonly filter: string
  readonly lifted: boolean
  /** Those that have the grant. */
  readonly nodes: readonly NodeIdentity[]
  /** How many it has had. */
  readonly keys: number
}

/** A mesh's policy without its hashes and keys. */
export interface PolicyView {
  /** As in a node's status. */
  readonly digest: string
  /** Whether the rules are in force, as they are for good from the first user on. */
  readonly enforced: boolean
  readonly users: readonly UserView[]
  readonly rules: { readonly everyone: Rules; readonly anonymous: Rules }
  readonly revoked: readonly NodeIdentity[]
  readonly seals: readonly SealView[]
  readonly settings: MeshSettings
}

export function viewOf(policy: Policy): PolicyView {
  const users = policy
    .all('user')
    .map(([name, user]) => ({ name, hasPassword: user.password !== undefined, ...rulesIn(user) }))
  return {
    digest: policy.digest,
    enforced: policy.hasHadUsers,
    users: users.sort((a, b) => (a.name < b.name ? -1 : 1)),
    rules: { everyone: rulesIn(policy.get('rules', 'everyone')), anonymous: rulesIn(policy.get('rules', 'anonymous')) },
    revoked: policy.all('revoked').map(([id, { name }]) => ({ id, name })),
    seals: Array.from(new Keyring(policy).seals.values(), ({ filter, isLifted, grantees, keys }) => ({
      filter,
      lifted: isLifted,
      nodes: Array.from(grantees, ([id, { name }]) => ({ id, name })),
      keys: keys.length,
    })),
    settings: Object.fromEntries(policy.all('setting')),
  }
}

export function rulesIn({ publish = [], subscribe = [], deny = [] }: Partial<Rules> = {}): Rules {
  return { publish, subscribe, deny }
}
