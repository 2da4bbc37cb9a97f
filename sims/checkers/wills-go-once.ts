import { second } from '../../overlay/runtime.js'
import { type MqttRecord, nameOf } from './mqtt-record.js'
import type { Violation } from './record.js'

/** A goodbye takes a moment to reach the session's replicas. */
const goodbyeMs = 5 * second

/** While the replicas are in reach, each connection that breaks leaves its will once, and no other leaves any. */
export function* checkWillsGoOnce(record: MqttRecord): Generator<Violation> {
  const wills = record.wills()
  for (const device of [...record.publishers, ...record.readers].filter(({ options }) => options.will)) {
    for (const [number, { acceptedMs, endedMs, saidGoodbye, gateway }] of device.visits.entries()) {
      const count = wills.filter((payload) => payload === `${device.options.clientId} ${number}`).length
      const mayBeCutShort = record.faults.some(
        ({ fromMs, untilMs }) => endedMs !== undefined && fromMs < endedMs + goodbyeMs && endedMs < untilMs + goodbyeMs,
      )
      const isDue = endedMs !== undefined && acceptedMs !== undefined && !saidGoodbye
      const isBarred = endedMs === undefined || (saidGoodbye && !mayBeCutShort)
      // Across islands a will may repeat, and one that comes too late to be true is dropped. It may also be false, but then its
      // client is made to reconnect.
      const [least, most] =
        record.splitMs < Infinity ? [0, endedMs === undefined ? 0 : Infinity] : [isDue ? 1 : 0, isBarred ? 0 : 1]
      if (count >= least && count <= most) continue
      const text = `the will of ${nameOf(device)}, from its connection ${number} at ${gateway}, went out ${count} times`
      yield { promise: 'mqtt', kind: count < least ? 'lost' : 'duplicated', text }
    }
  }
}
