import type { UserProperties } from 'mqtt-packet'
import type { HistoryWindow } from '../broker/gateway.js'
import { fromProperty, latestProperty, untilProperty } from './extensions.js'
import { Refusal } from './reasons.js'

/** Undefined if a SUBSCRIBE asks for nothing beyond plain MQTT. */
export function windowOf(user: UserProperties = {}): HistoryWindow | undefined {
  const latest = user[latestProperty] ?? 'false'
  if (latest === 'false') return historyOf(user)
  if (latest === 'true') return { ...historyOf(user), latestOnly: true }
  throw new Refusal('implementationSpecific', `${latestProperty} must be "true" or "false", given once.`)
}

function historyOf(user: UserProperties): HistoryWindow | undefined {
  const from = user[fromProperty]
  const until = user[untilProperty]
  if (from === undefined && until === undefined) return undefined
  const fromMs = from === undefined || from === 'start' ? 0 : unixMs(from, `${fromProperty} must be "start"`)
  if (until === undefined) return { fromMs }
  return { fromMs, untilMs: until === 'now' ? until : unixMs(until, `${untilProperty} must be "now"`) }
}

function unixMs(value: string | string[], rule: string): number {
  if (typeof value === 'string' && /^\d{1,15}$/.test(value)) return Number(value)
  throw new Refusal('implementationSpecific', `${rule} or a time in Unix milliseconds, given once.`)
}
