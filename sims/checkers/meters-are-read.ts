import { matches } from '../../src/broker/topics.js'
import { type DeviceRecord, nameOf } from './mqtt-record.js'
import { describe, type Publication, type Violation } from './record.js'

/** What the MQTT clients of a run with many topics saw. */
export interface MetersRecord {
  /** A persistent session that subscribes to `filter`, and is sometimes away. */
  readonly historian: DeviceRecord
  readonly filter: string
  /** It retains one value on each of many topics. */
  readonly concentrator: DeviceRecord
  /** It subscribes to those values once the mesh has healed. */
  readonly newcomer: DeviceRecord | undefined
}

/** One persistent wildcard gets every reading on every topic, and one new wildcard gets every retained value. */
export function* checkMetersAreRead(record: MetersRecord, publications: readonly Publication[]): Generator<Violation> {
  const { historian, filter, concentrator, newcomer } = record
  const { subscribedMs = Infinity } = historian
  const labels = new Set(historian.receptions.map(({ label }) => label))
  for (const publication of publications) {
    const { id, topic, publishedMs, acknowledgedMs, hasExpired } = publication
    if (acknowledgedMs === undefined || hasExpired || publishedMs <= subscribedMs || labels.has(String(id))) continue
    if (matches(filter, topic))
      yield { promise: 'mqtt', kind: 'lost', text: `${nameOf(historian)} never got ${describe(publication)}` }
  }
  if (newcomer === undefined) return
  const values = new Map(newcomer.receptions.map(({ topic, payload }) => [topic, payload]))
  for (const { topic, payload, acknowledgedMs } of concentrator.sendings) {
    if (acknowledgedMs === undefined || values.get(topic) === payload) continue
    yield { promise: 'mqtt', kind: 'stale', text: `${nameOf(newcomer)} never got the retained value of ${topic}` }
  }
}
