import { PerformanceObserver } from 'node:perf_hooks'
import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from 'node:v8'
import { mebibyte } from '../overlay/runtime.js'
import { besideHeapBytes } from '../src/daemon/memory.js'

/** Left alone, V8 lets the heap grow to four times what is alive before it collects. */
const growthPercent = { least: 10, most: 200 }
/** A larger heap than this always grows by the least. */
const leanBytes = 256 * mebibyte
/** Of the budget. The young generation doubles for as long as it is smaller. */
const youngShare = 1 / 20
/** Buffers come and go by the megabyte, and malloc keeps their high-water mark and the holes between them. */
const bufferWeight = 3

/** Runs the start of a daemon, and from then on fits V8's heap to the memory that the daemon may use. */
export async function withLeanHeap<Started extends { readonly memoryBytes: number }>(
  start: () => Promise<Started>,
): Promise<Started> {
  // The garbage of starting would leave an idle node with 24 MB of young generation. That may grow once there is work.
  setGrowth(growthPercent.least, false)
  const started = await start()
  const fit = (): void => {
    const { memoryBytes } = started
    const youngBytes = getHeapSpaceStatistics().find(({ space_name: name }) => name === 'new_space')?.space_size ?? 0
    const { used_heap_size: usedBytes, external_memory: bufferBytes } = getHeapStatistics()
    const roomBytes = Math.min(memoryBytes - besideHeapBytes, leanBytes) - usedBytes - bufferWeight * bufferBytes
    // Half of the room, since pages are not full and buffers wait for the collector too.
    setGrowth((50 * roomBytes) / usedBytes, youngBytes < youngShare * memoryBytes)
  }
  new PerformanceObserver(fit).observe({ entryTypes: ['gc'] })
  return started
}

function setGrowth(percent: number, mayYoungGrow: boolean): void {
  const { least, most } = growthPercent
  setFlagsFromString(`--heap-growing-percent=${Math.round(Math.max(least, Math.min(most, percent)))}`)
  setFlagsFromString(`--semi-space-growth-factor=${mayYoungGrow ? 2 : 1}`)
}
