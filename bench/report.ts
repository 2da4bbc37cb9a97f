import { readFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { second } from '../overlay/runtime.js'

export function machine(): string {
  return `${cpus().length} cores of ${cpus()[0]?.model.trim() ?? 'an unknown processor'}, Node ${process.versions.node}`
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? NaN
}

/** Prints a figure beside its limit. The benchmark exits with 1 if any is missed. */
export function judge(what: string, value: number, limit: number, unit = ''): void {
  const isMet = value <= limit
  console.log(`${what}: ${Number(value.toFixed(2))}${unit} (at most ${limit}${unit}: ${isMet ? 'met' : 'MISSED'})`)
  if (!isMet) process.exitCode = 1
}

/** In megabytes: what is resident now, the same without mapped files, or the most that ever was. It needs Linux. */
export function memoryOf({ pid }: { readonly pid: number }, field: 'VmRSS' | 'RssAnon' | 'VmHWM'): number {
  const kibibytes = new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]
  return Math.round((Number(kibibytes) * 1024) / 1e6)
}

/** Of all threads, in user and kernel mode. Linux counts it in hundredths of a second. */
export function cpuSecondsOf({ pid }: { readonly pid: number }): number {
  const stat = readFileSync(`/proc/${pid}/stat`, 'utf8')
  const [user, kernel] = stat
    .slice(stat.lastIndexOf(')') + 2)
    .split(' ')
    .slice(11)
  return (Number(user) + Number(kernel)) / 100
}

/** In whole pages, so a small synced write counts as what it costs the disk. */
export function diskBytesOf({ pid }: { readonly pid: number }): number {
  return Number(/^write_bytes: (\d+)/m.exec(readFileSync(`/proc/${pid}/io`, 'utf8'))?.[1])
}

/** In seconds. */
export async function timed(action: () => Promise<unknown>): Promise<number> {
  const startMs = performance.now()
  await action()
  return (performance.now() - startMs) / second
}
