import type { PasswordHash } from '../broker/policy/entries.js'
import type { Policy } from '../broker/policy/policy.js'
import type { Connect } from './packets.js'
import { Refusal } from './reasons.js'
import type { MqttSettings } from './settings.js'

/** What is known of the other end before it has said anything. */
export interface Caller {
  /** Names it in the log. */
  readonly peer: string
  /** Failed logins are counted by this. */
  readonly address: string
  /** Whether the listener is bound to loopback. */
  readonly isLocal: boolean
  /** The common name in its certificate, if it has shown one that the client CA has signed. */
  readonly certifiedName?: string | undefined
}

/** Who a client says that it is. */
export type Identity =
  | { readonly by: 'password'; readonly user: string; readonly stored: PasswordHash | undefined }
  | { readonly by: 'certificate'; readonly user: string }
  | { readonly by: 'nothing'; readonly user?: undefined; readonly isTrusted: boolean }

export function identityOf({ user }: Connect, { isLocal, certifiedName }: Caller, policy: Policy): Identity {
  if (certifiedName !== undefined && policy.get('user', certifiedName))
    return { by: 'certificate', user: certifiedName }
  if (user && policy.hasHadUsers) return { by: 'password', user, stored: policy.get('user', user)?.password }
  return { by: 'nothing', isTrusted: isLocal || certifiedName !== undefined }
}

/** Why a client that has proved its identity may not be connected, by the policy of the moment. */
export function objectionTo(identity: Identity, policy: Policy, { allowAnonymous }: MqttSettings): Refusal | undefined {
  if (identity.by === 'nothing') {
    if (allowAnonymous || (identity.isTrusted && !policy.hasHadUsers)) return undefined
    return new Refusal(
      'loginNeeded',
      policy.hasHadUsers
        ? 'This mesh takes no anonymous clients. Log in as a user.'
        : 'This listener takes no anonymous clients. Add a user with "sedax user add", or set mqtt.allow_anonymous.',
    )
  }
  const user = policy.get('user', identity.user)
  if (user === undefined) return new Refusal('notAuthorized', 'The user has been removed.')
  if (identity.by === 'certificate') return undefined
  const isSame = user.password && identity.stored && Buffer.compare(user.password.hash, identity.stored.hash) === 0
  return isSame ? undefined : new Refusal('notAuthorized', "The user's password has been changed.")
}
