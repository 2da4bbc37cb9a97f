// Loaded before a node's own code. Its monotonic clock then stands still from a SIGSTOP to the SIGCONT, as in a suspension.
// With `?uptime` so does its system's uptime, as in some virtual machines.
import { syncBuiltinESMExports } from 'node:module'
import os from 'node:os'
import { performance } from 'node:perf_hooks'

const read = performance.now.bind(performance)
let [lastMs, lostMs] = [read(), 0]
performance.now = () => {
  const nowMs = read()
  if (nowMs - lastMs > 5000) lostMs += nowMs - lastMs
  lastMs = nowMs
  return nowMs - lostMs
}
setInterval(() => performance.now(), 100).unref()

if (import.meta.url.endsWith('?uptime')) {
  os.uptime = () => performance.now() / 1000
  syncBuiltinESMExports()
}
