// A record is state that one gateway holds at a time: a client's session, or a shared subscription's group. It is kept in a
// topic of its own, which no client can publish to or read. Part of the stored format.
const sessionPrefix = '$sedax/session/'
const groupPrefix = '$sedax/group/'

export function sessionRecord(clientId: string): string {
  return sessionPrefix + clientId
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
  if (record.startsWith(sessionPrefix)) return `session of ${record.slice(sessionPrefix.length)}`
  return `group $share/${record.slice(groupPrefix.length)}`
}
