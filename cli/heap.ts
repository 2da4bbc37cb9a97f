import { getHeapStatistics, setFlagsFromString } from 'node:v8'
import { mebibyte, second } from '../overlay/runtime.js'

const smallHeapBytes = 96 * mebibyte

/** Runs the start of a daemon, and fits V8's heap to a gateway from then on. */
export async function withLeanHeap<Started>(start: () => Promise<Started>): Promise<Started> {
  // Left alone, V8 lets the heap grow to four times what is alive before it collects. A small one may double, which spares many collections.
  const fit = (): void =>
    setFlagsFromString(`--heap-growing-percent=${getHeapStatistics().used_heap_size < smallHeapBytes ? 100 : 10}`)
  setInterval(fit, second).unref()
  // The garbage of starting would leave an idle node with 24 MB of young generation. That may grow once there is work.
  setFlagsFromString('--heap-growing-percent=10')
  setFlagsFromString('--semi-space-growth-factor=1')
  return start().finally(() => setFlagsFromString('--semi-space-growth-factor=2'))
}
