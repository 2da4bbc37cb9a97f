import { entry } from '../../overlay/collections.js'
import { matches } from '../../src/broker/topics.js'
import { type ClientRecord, describe, describeSubscriber, reachedFrom, type Violation } from './record.js'

/** A subscriber gets a message only under a name that it has asked for, and to which links had been made from the message's own. */
export function* checkNamesAreReached({ subscribers, publications, links = [] }: ClientRecord): Generator<Violation> {
  const byTopic = new Map<string, Map<string, number>>()
  for (const subscriber of subscribers) {
    for (const { id, atMs, reaches } of subscriber.deliveries) {
      const publication = publications[id]
      if (publication === undefined) continue
      const { topic } = publication
      const name = reaches ?? topic
      const sinceMs = entry(byTopic, topic, () => reachedFrom(topic, links)).get(name) ?? Infinity
      if (sinceMs <= atMs && matches(subscriber.filter, name)) continue
      yield {
        promise: 2,
        kind: 'stray',
        text: `${describeSubscriber(subscriber)} got as ${name} ${describe(publication)}`,
      }
    }
  }
}
