import { describeSubscriber, owedTo, type ClientRecord, type Violation } from './record.js'

/** Promise 4. A subscriber is told of all the messages that it is owed, and has gone past or can no longer get. */
export function* checkLossIsNeverSilent(record: ClientRecord): Generator<Violation> {
  for (const subscriber of record.subscribers) {
    const delivered = new Set(subscriber.deliveries.map(({ id }) => id))
    const newest = new Map<string, number>()
    for (const { id, connection, topic } of record.publications) {
      if (delivered.has(id)) newest.set(`${connection} ${topic}`, id)
    }
    const untold = new Map<string, number>()
    const isWaiting = subscriber.closedMs === undefined && !subscriber.readsHistory
    for (const { id, connection, topic, hasExpired, heldSinceMs } of owedTo(subscriber, record)) {
      const wasPassed = id < (newest.get(`${connection} ${topic}`) ?? -1)
      const isGone = isWaiting && hasExpired && heldSinceMs.size === 0
      if (!delivered.has(id) && (wasPassed || isGone)) untold.set(topic, (untold.get(topic) ?? 0) + 1)
    }
    for (const { topic, count } of subscriber.gaps) untold.set(topic, (untold.get(topic) ?? 0) - count)
    for (const [topic, count] of untold) {
      if (count <= 0) continue
      const text = `${describeSubscriber(subscriber)} was not told of ${count} messages that it missed on ${topic}`
      yield { promise: 4, kind: 'silent', text }
    }
  }
}
