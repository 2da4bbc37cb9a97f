import { simulatedHash } from '../../sims/mqtt/verifier.js'
import type { Rules } from '../../src/broker/policy/entries.js'
import type { Bench, PeerOptions } from './bench.js'

export const everything = { publish: ['#'], subscribe: ['#'] }
const nothing = { publish: [], subscribe: [], deny: [] }

/** Adds or replaces users, each with its own name as its password unless another is given. Null removes one. */
export async function setUsers(bench: Bench, users: Record<string, (Partial<Rules> & { password?: string }) | null>) {
  const changes = Object.entries(users).map(
    ([name, user]) =>
      ['user', name, user && { ...nothing, ...user, password: simulatedHash(user.password ?? name) }] as const,
  )
  await bench.node.enact((authority) => authority.decree(changes))
  await bench.advance()
}

export function as(
  username: string,
  { password = username, ...options }: Omit<PeerOptions, 'password'> & { password?: string | Buffer } = {},
): PeerOptions {
  return { username, password: Buffer.from(password), ...options }
}
