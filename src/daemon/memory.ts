import { totalmem } from 'node:os'
import { getHeapStatistics } from 'node:v8'
import { type Log, mebibyte } from '../../overlay/runtime.js'
import { defaultMemoryBytes, leastMemoryBytes } from '../broker/memory.js'

/** What V8 adds to `--max-old-space-size` for its young generation. */
const youngBytes = 48 * mebibyte
/** What a node takes beside the old generation of its heap. */
export const besideHeapBytes = 128 * mebibyte

/** For a node that has no `limits.memory`: all of its control group's, or else half of the machine's. */
export function memoryToUse(): number {
  const groupBytes = process.constrainedMemory() || Infinity
  const bytes = groupBytes < totalmem() ? groupBytes : Math.max(defaultMemoryBytes, totalmem() / 2)
  return Math.max(leastMemoryBytes, Math.floor(Math.min(bytes, usableBytes()) / mebibyte) * mebibyte)
}

export function warnIfBeyondHeap(memoryBytes: number | undefined, log: Log): void {
  if (memoryBytes === undefined || memoryBytes <= Math.max(leastMemoryBytes, usableBytes())) return
  const flag = `--max-old-space-size=${Math.ceil((memoryBytes - besideHeapBytes) / mebibyte)}`
  log.warn({ memoryBytes }, `Node's heap would be full before limits.memory is reached. Set NODE_OPTIONS=${flag}`)
}

function usableBytes(): number {
  return getHeapStatistics().heap_size_limit - youngBytes + besideHeapBytes
}
