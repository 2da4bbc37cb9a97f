import { day, hour, minute, second } from '../../overlay/runtime.js'
import type { Metric } from '../broker/settings.js'

export function size(bytes: number): string {
  const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB']
  const step = Math.min(units.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10))
  return `${(bytes / 1024 ** step).toFixed(step === 0 ? 0 : 1)} ${units[step] ?? ''}`
}

/** In the largest unit that it is a whole number of. */
export function duration(ms: number): string {
  const units = Object.entries({ d: day, h: hour, m: minute, s: second })
  const [unit, scale] = units.find(([, scale]) => ms % scale === 0) ?? ['ms', 1]
  return `${ms / scale}${unit}`
}

/** A load or a capacity, with its unit. */
export function amount(value: number, metric: Metric): string {
  if (metric === 'messages')
    return `${value.toLocaleString('en', { maximumFractionDigits: value < 100 ? 2 : 0 })} msg/s`
  return metric === 'bytes' ? size(value) : `${size(value)}/s`
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`
}

export function listed(names: readonly string[]): string {
  return names.length > 5 ? `${names.slice(0, 4).join(', ')} and ${names.length - 4} more` : names.join(', ')
}
