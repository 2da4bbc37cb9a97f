import type { HistoryWindow, Properties } from '../broker/gateway.js'
import { fromProperty, latestProperty, untilProperty } from './extensions.js'
import { Refusal } from './reasons.js'

type User = NonNullable<Properties['user']>

/** Undefined if a SUBSCRIBE asks for nothing beyond plain MQTT. */
export function windowOf(user: User = []): HistoryWindow | undefined {
  const latest = valueOf(user, latestProperty) ?? 'false'
  if (latest === 'false') return historyOf(user)
  if (latest === 'true') return { ...historyOf(user), latestOnly: true }
  throw new Refusal('implementationSpecific', `${latestProperty} must be "true" or "false".`)
}

function historyOf(user: User): HistoryWindow | undefined {
  const from = valueOf(user, fromProperty)
  const until = valueOf(user, untilProperty)
  if (from === undefined && until === undefined) return undefined
  const fromMs = from === undefined || from === 'start' ? 0 : unixMs(from, `${fromProperty} must be "start"`)
  if (until === undefined) return { fromMs }
  return { fromMs, untilMs: until === 'now' ? until : unixMs(until, `${untilProperty} must be "now"`) }
}

function valueOf(user: User, wanted: string): string | undefined {
  const [first, second] = user.filter(([name]) => name === wanted)
  if (second) throw new Refusal('implementationSpecific', `${wanted} can be given only once.`)
  return first?.[1]
}

function unixMs(value: string, rule: string): number {
  if (/^\d{1,15}$/.test(value)) return Number(value)
  throw new Refusal('implementationSpecific', `${rule} or a time in Unix milliseconds.`)
}
