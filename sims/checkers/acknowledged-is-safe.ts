import { describe, type RunRecord, type Violation } from './record.js'

/**
 * Promise 1. A message is synced on two disks before its acknowledgement, stays on two, and is with its replicas in the end, where
 * its topic's home says that they are.
 */
export function* checkAcknowledgedIsSafe(record: RunRecord): Generator<Violation> {
  const { level, settings } = record
  for (const topic of new Set(record.publications.filter((each) => !each.hasExpired).map((each) => each.topic))) {
    for (const node of record.uninformedHomesOf(topic)) {
      yield { promise: 1, kind: 'unsafe', text: `${node}, at the home of ${topic}, does not know where it lives` }
    }
  }
  for (const publication of record.publications) {
    const { topic, copiesWhenAcknowledged: copies, metLoneNode, heldSinceMs, hasExpired } = publication
    if (copies === undefined) continue
    const required = level === 1 || (metLoneNode === true && settings.minimumCopies === 1) ? 1 : 2
    if (copies < required) {
      yield { promise: 1, kind: 'unsafe', text: `${describe(publication)}, was acknowledged with ${copies} copies` }
    }
    if (hasExpired) continue
    const { fewestCopiesLeft: left = Infinity } = publication
    if (left < Math.min(level, 2)) {
      yield { promise: 1, kind: 'unsafe', text: `${describe(publication)}, was let go of with ${left} copies left` }
    }
    const lacking = record.replicasOf(topic).filter((id) => !heldSinceMs.has(id))
    if (heldSinceMs.size === 0) yield { promise: 1, kind: 'lost', text: `${describe(publication)}, is on no disk` }
    else if (level === 3 && lacking.length > 0) {
      yield { promise: 1, kind: 'unsafe', text: `${describe(publication)}, is not on its replica ${lacking.join()}` }
    }
  }
}
