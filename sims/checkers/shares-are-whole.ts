import { entry } from '../../overlay/collections.js'
import { matches } from '../../src/broker/topics.js'
import type { MqttRecord } from './mqtt-record.js'
import { describe, type Publication, type Violation } from './record.js'

/** A shared subscription gives each message to a member, and to another only once that one's connection has ended. */
export function* checkSharesAreWhole(record: MqttRecord, publications: readonly Publication[]): Generator<Violation> {
  const { members, sharedFilter, splitMs } = record
  const byLabel = new Map<string | undefined, { readonly atMs: number; readonly endedMs: number }[]>()
  for (const { receptions, visits } of members) {
    for (const { label, atMs, visit } of receptions)
      entry(byLabel, label, () => []).push({ atMs, endedMs: visits[visit]?.endedMs ?? Infinity })
  }
  const startedMs = Math.min(...members.map(({ subscribedMs = Infinity }) => subscribedMs))
  for (const publication of publications.filter(({ topic }) => matches(sharedFilter, topic))) {
    const { id, publishedMs, acknowledgedMs } = publication
    const got = byLabel.get(String(id))?.toSorted((a, b) => a.atMs - b.atMs) ?? []
    if (got.length === 0 && acknowledgedMs !== undefined && publishedMs > startedMs)
      yield { promise: 'mqtt', kind: 'lost', text: `no member of the group got ${describe(publication)}` }
    if (got.some(({ atMs }, place) => atMs < splitMs && atMs < (got[place - 1]?.endedMs ?? -Infinity)))
      yield { promise: 'mqtt', kind: 'duplicated', text: `two members of the group got ${describe(publication)}` }
  }
}
