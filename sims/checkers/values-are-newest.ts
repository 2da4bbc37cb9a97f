import { type DeviceRecord, type MqttRecord, nameOf } from './mqtt-record.js'
import type { Violation } from './record.js'

/** Both replicas end with one retained value: unless the mesh was split, the last. So does every subscriber, whenever it came. */
export function* checkValuesAreNewest(record: MqttRecord): Generator<Violation> {
  for (const setter of record.setters) yield* checkTopic(setter, record)
}

function* checkTopic({ sendings }: DeviceRecord, record: MqttRecord): Generator<Violation> {
  const [before, last] = [sendings.at(-2), sendings.at(-1)]
  if (last?.acknowledgedMs === undefined) return
  const { topic, payload, visits } = last
  const values = record.valuesOf(topic)
  const expected = record.splitMs < Infinity ? values[0] : payload
  if (values.some((value) => value !== expected)) {
    const text = `the replicas of ${topic} hold ${JSON.stringify(values)}, where "${payload}" was published last`
    yield { promise: 'mqtt', kind: 'stale', text }
  }
  for (const observer of record.observers) {
    const [visit] = observer.visits
    if (visit === undefined || visit.endedMs !== undefined || observer.subscribedMs === undefined) continue
    // Live messages have no order across connections, nor across islands.
    const cameAfter = (sending = last): boolean => visit.dialledMs > (sending.acknowledgedMs ?? Infinity)
    const hasOneWriter = sendings.every((each) => cameAfter(each) || each.visits.join() === String(visits[0]))
    const isOrdered =
      record.splitMs < Infinity
        ? cameAfter(last) && visit.dialledMs < record.splitMs
        : hasOneWriter || cameAfter(before)
    const held = observer.receptions.findLast((each) => each.topic === topic)?.payload ?? ''
    if (isOrdered && held !== expected)
      yield {
        promise: 'mqtt',
        kind: 'stale',
        text: `${nameOf(observer)} ended with "${held}" on ${topic}, not "${expected}"`,
      }
  }
}
