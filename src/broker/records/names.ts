import type { Login } from '../policy/permit.js'

// A record is state that one gateway holds at a time: a client's session, or a shared subscription's group. It is kept in a
// topic of its own, which no client can publish to or read. Part of the stored format.
const sessionPrefix = '$sedax/session/'
const groupPrefix = '$sedax/group/'

/** Each user has client ids of its own, so none can take over or block another's session. */
export function sessionName({ user = '', clientId }: Login): string {
  return `${user.replaceAll('%', '%25').replaceAll('/', '%2F')}/${clientId}`
}

export function sessionRecord(login: Login): string {
  return sessionPrefix + sessionName(login)
}

/** Undefined for a group's record. */
export function loginOf(record: string): Login | undefined {
  const [, user, clientId] = /^([^/]*)\/(.*)$/s.exec(record.slice(sessionPrefix.length)) ?? []
  if (!record.startsWith(sessionPrefix) || clientId === undefined) return undefined
  return { user: user?.replaceAll('%2F', '/').replaceAll('%25', '%') || undefined, clientId }
}

/** The group's name has no slash. */
export function groupRecord(group: string, filter: string): string {
  return `${groupPrefix}${group}/${filter}`
}

export function filterOfGroup(record: string): string {
  return record.slice(record.indexOf('/', groupPrefix.length) + 1)
}

export function isRecord(topic: string): boolean {
  return topic.startsWith(sessionPrefix) || topic.startsWith(groupPrefix)
}

/** For people. */
export function describeRecord(record: string): string {
  const { user, clientId } = loginOf(record) ?? {}
  if (clientId !== undefined) return `session of ${clientId}${user === undefined ? '' : `, as ${user}`}`
  return `group $share/${record.slice(groupPrefix.length)}`
}
