import { describeSubscriber, owedTo, type ClientRecord, type Violation } from './record.js'

/** Promise 4. Whenever a subscriber goes on past messages that it is owed, it is told of at least that many. */
export function* checkLossIsNeverSilent(record: ClientRecord): Generator<Violation> {
  for (const subscriber of record.subscribers) {
    const delivered = new Set(subscriber.deliveries.map(({ id }) => id))
    const newest = new Map<string, number>()
    for (const { id, connection, topic } of record.publications) {
      if (delivered.has(id)) newest.set(`${connection} ${topic}`, id)
    }
    const untold = new Map<string, number>()
    for (const { id, connection, topic } of owedTo(subscriber, record)) {
      const wasPassed = !delivered.has(id) && id < (newest.get(`${connection} ${topic}`) ?? -1)
      if (wasPassed) untold.set(topic, (untold.get(topic) ?? 0) + 1)
    }
    for (const { topic, count } of subscriber.gaps) untold.set(topic, (untold.get(topic) ?? 0) - count)
    for (const [topic, count] of untold) {
      if (count <= 0) continue
      const text = `${describeSubscriber(subscriber)} was not told of ${count} messages that it missed on ${topic}`
      yield { promise: 4, kind: 'silent', text }
    }
  }
}
