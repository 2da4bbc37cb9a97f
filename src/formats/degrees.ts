import type { Position } from '../../overlay/plane.js'
import { parseNumber } from './numbers.js'

const hemispheres = { latitude: 'NS', longitude: 'EW' }
const lettered = /^([NSEW]?)\s*(.*?)\s*([NSEW]?)$/
const part = String.raw`(\d+(?:[.,]\d+)?)`
const sexagesimal = new RegExp(
  String.raw`^([-+−]?)(\d{1,3})(?:\s*[°º:]\s*|\s+)${part}\s*(?:['′’:]\s*|\s|$)(?:${part}\s*(?:["″”]|''|′′)?)?$`,
)

/** Reads `52.5`, `52,5°`, `13.4 W` and `52°30'15"N`. The range is not checked, so that the caller can explain it. */
export function parseDegrees(text: string, axis: keyof Position): number | undefined {
  // No angle is this long, and the bound keeps the patterns cheap.
  if (text.length > 100) return undefined
  const [, before = '', angle = '', after = ''] = lettered.exec(text.trim().toUpperCase()) ?? []
  const value = parseNumber(angle.replace(/\s*[°º]$/, '')) ?? parseSexagesimal(angle)
  const hemisphere = before + after
  if (value === undefined || hemisphere === '') return value
  if (hemisphere.length > 1 || !hemispheres[axis].includes(hemisphere)) return undefined
  if ('SW'.includes(hemisphere)) return -Math.abs(value)
  return value < 0 ? undefined : value
}

function parseSexagesimal(text: string): number | undefined {
  const match = sexagesimal.exec(text)
  if (!match) return undefined
  const [, sign = '', degrees = '', minutes = '', seconds = '0'] = match
  const [arcMinutes = NaN, arcSeconds = NaN] = [minutes, seconds].map((digits) => parseNumber(digits))
  if (!(arcMinutes < 60 && arcSeconds < 60)) return undefined
  const value = Number(degrees) + arcMinutes / 60 + arcSeconds / 3600
  return sign === '' || sign === '+' ? value : -value
}
