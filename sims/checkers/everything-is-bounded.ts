import { mebibyte } from '../../overlay/runtime.js'
import { matches } from '../../src/broker/topics.js'
import { describeSubscriber, type RunRecord, type Violation } from './record.js'

/** A full window of pulls, and the buffer for early runs. */
const maxBytesWhilePaused = 4 * mebibyte
/** The long links and direct connections that a node makes or accepts. */
const maxShortcuts = 128 + 8 + 32

/** Promise 5, as far as it shows from outside: disks, links, publishers' backlog and slow subscribers. */
export function* checkEverythingIsBounded(record: RunRecord): Generator<Violation> {
  const { topicBytes, nodeBytes, storeBytes, outboxBytes } = record.settings
  function* atMost(limit: number, value: number, what: string): Generator<Violation> {
    if (value > limit) yield { promise: 5, kind: 'unbounded', text: `${what}: ${value}, where the limit is ${limit}` }
  }
  for (const { id, links, neighbours, bytesByTopic, carry, stores, mostUnacknowledgedBytes } of record.nodes) {
    yield* atMost(maxShortcuts, links - neighbours, `${id}'s links beyond its neighbours`)
    yield* atMost(outboxBytes, mostUnacknowledgedBytes, `the bytes that awaited acknowledgement at ${id}`)
    let total = 0
    for (const [topic, bytes] of bytesByTopic) {
      const replicas = record.replicasOf(topic)
      // Beside a single replica, a leaf's copy is the only second one.
      const belongs =
        replicas.includes(id) ||
        replicas.length < Math.min(record.level, 2) ||
        carry.some((filter) => matches(filter, topic))
      const stockBytes = stores.some((filter) => matches(filter, topic)) ? storeBytes : 0
      yield* atMost(belongs ? topicBytes + stockBytes : 0, bytes, `the bytes of ${topic} on ${id}`)
      total += bytes
    }
    yield* atMost(nodeBytes + (stores.length > 0 ? storeBytes : 0), total, `the bytes on ${id}`)
  }
  for (const subscriber of record.subscribers) {
    const what = `the bytes handed to ${describeSubscriber(subscriber)} while it was paused`
    yield* atMost(maxBytesWhilePaused, subscriber.mostBytesWhilePaused, what)
  }
}
