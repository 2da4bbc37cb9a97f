import { describe, describeSubscriber, owedTo, type ClientRecord, type Violation } from './record.js'

/** Promise 2. Each subscriber gets what it is owed, once, and in the order of each connection on each topic. */
export function* checkOnceAndInOrder(record: ClientRecord): Generator<Violation> {
  for (const subscriber of record.subscribers) {
    const who = describeSubscriber(subscriber)
    const seen = new Set<number>()
    const newest = new Map<string, number>()
    for (const { id, late } of subscriber.deliveries) {
      const publication = record.publications[id]
      if (publication === undefined) throw new RangeError(`Message ${id} was delivered, but never published.`)
      const stream = `${publication.connection} ${publication.topic}`
      if (seen.has(id)) yield { promise: 2, kind: 'duplicated', text: `${who} twice got ${describe(publication)}` }
      else if (id > (newest.get(stream) ?? -1)) newest.set(stream, id)
      else if (!late) yield { promise: 2, kind: 'reordered', text: `${who} got out of turn ${describe(publication)}` }
      seen.add(id)
    }
    if (subscriber.closedMs !== undefined) continue
    for (const publication of owedTo(subscriber, record)) {
      // What has expired or lost all its disks is for the checkers of promises 4 and 1.
      if (seen.has(publication.id) || publication.hasExpired || publication.heldSinceMs.size === 0) continue
      const isSuperseded = publication.id < (newest.get(`${publication.connection} ${publication.topic}`) ?? -1)
      if (subscriber.latestOnly && isSuperseded) continue
      yield { promise: 2, kind: 'lost', text: `${who} never got ${describe(publication)}` }
    }
  }
}
