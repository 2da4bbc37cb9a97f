import { matches } from '../../src/broker/topics.js'
import { describe, type RunRecord, type Violation } from './record.js'

/** In the end, a store has every acknowledged message of its topics that any replica has. */
export function* checkStoresFill(record: RunRecord): Generator<Violation> {
  for (const { id, stores } of record.nodes.filter(({ stores }) => stores.length > 0)) {
    for (const publication of record.publications) {
      const { topic, acknowledgedMs, hasExpired, heldSinceMs } = publication
      if (
        acknowledgedMs === undefined ||
        hasExpired ||
        heldSinceMs.has(id) ||
        !stores.some((filter) => matches(filter, topic))
      )
        continue
      if (record.replicasOf(topic).some((replica) => heldSinceMs.has(replica))) {
        yield { promise: 1, kind: 'unsafe', text: `${describe(publication)}, is not on its store ${id}` }
      }
    }
  }
}
