import type { Metric } from '../src/broker/settings.js'

export function size(bytes: number): string {
  const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB']
  const step = Math.min(units.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10))
  return `${(bytes / 1024 ** step).toFixed(step === 0 ? 0 : 1)} ${units[step] ?? ''}`
}

/** A load or a capacity, with its unit. */
export function amount(value: number, metric: Metric): string {
  if (metric === 'messages')
    return `${value.toLocaleString('en', { maximumFractionDigits: value < 100 ? 2 : 0 })} msg/s`
  return metric === 'bytes' ? size(value) : `${size(value)}/s`
}
