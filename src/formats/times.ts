import { InputError } from '../../overlay/errors.js'
import { day, hour, minute, second } from '../../overlay/runtime.js'
import type { HistoryWindow } from '../broker/gateway.js'

const unitsMs: Record<string, number> = { ms: 1, s: second, m: minute, h: hour, d: day, w: 7 * day }
const durationPart = /(\d+(?:\.\d+)?)(ms|[smhdw])/g
const isoTime = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:Z|([+-])(\d\d)(?::?(\d\d))?)?)?$/i

/** A duration counts back from `nowMs`. `prefix` is what stands before the two names where the user has given them. */
export function parseWindow(
  { from, until }: { from?: string | undefined; until?: string | undefined },
  nowMs: number,
  prefix = '--',
): HistoryWindow {
  if (from === undefined && until === undefined) return {}
  const fromMs = from === undefined || from === 'start' ? 0 : parseBound(from, nowMs, `${prefix}from`, 'start')
  if (until === undefined) return { fromMs }
  const untilMs = until === 'now' ? until : parseBound(until, nowMs, `${prefix}until`, 'now')
  if (fromMs > (untilMs === 'now' ? nowMs : untilMs)) {
    throw new InputError(
      `${prefix}from ${from ?? 'start'} is later than ${prefix}until ${until}. A time without a zone is UTC.`,
    )
  }
  return { fromMs, untilMs }
}

function parseBound(text: string, nowMs: number, flag: string, word: string): number {
  // Programs give Unix milliseconds. From a person, a bare number is more likely a year or a duration without its unit.
  if (!flag.startsWith('--') && /^\d{1,15}$/.test(text)) return Number(text)
  const agoMs = parseDuration(text)
  const timeMs = agoMs === undefined ? parseTime(text) : nowMs - agoMs
  if (timeMs !== undefined) return Math.max(0, Math.round(timeMs))
  const fault = /^\d\d?[./-]\d\d?[./-]\d/.test(text) ? 'could have the day or the month first' : 'is not a valid time'
  throw new InputError(
    `${flag} ${JSON.stringify(text)} ${fault}. ` +
      `Give "${word}", an ISO 8601 time such as 2025-03-14T09:30:00Z, or a duration such as 90s, 5m, 2h or 1d.`,
  )
}

function parseDuration(text: string): number | undefined {
  if (text === '' || text.replace(durationPart, '') !== '') return undefined
  const parts = [...text.matchAll(durationPart)]
  return parts.reduce((sumMs, [, count, unit = '']) => sumMs + Number(count) * (unitsMs[unit] ?? 0), 0)
}

/** A missing zone means UTC: a command then reads the same at every site, and no hour of the year occurs twice. */
function parseTime(text: string): number | undefined {
  const match = isoTime.exec(text)
  if (!match) return undefined
  const [, date = '', time = '00:00', seconds = '00', fraction = '', sign, zoneHours = '0', zoneMinutes = '0'] = match
  const utc = `${date}T${time}:${seconds}.${fraction.padEnd(3, '0').slice(0, 3)}Z`
  const utcMs = Date.parse(utc)
  // Date takes 30 February for a day in March.
  if (Number.isNaN(utcMs) || new Date(utcMs).toISOString() !== utc) return undefined
  if (Number(zoneHours) > 23 || Number(zoneMinutes) > 59) return undefined
  const offsetMs = Number(zoneHours) * hour + Number(zoneMinutes) * minute
  return sign === '-' ? utcMs + offsetMs : utcMs - offsetMs
}
