import { fork } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

const looksPerHang = 10
/** Loading is slow when all targets start side by side. */
const startMs = 300_000

/**
 * Runs the named targets in turn, in one process with a heap of 256 MB: each for `durationMs`, for a number of `cases`, or for
 * its `'short'` number. Resolves with their results. One with a `fault` is the last, and names its `index`.
 */
export async function supervise({ table = new URL('targets.js', import.meta.url), hangMs = 60_000, ...rest }) {
  const folder = mkdtempSync(join(tmpdir(), 'sedax-fuzz-'))
  const job = { seed: 1, first: 0, ...rest, table, folder }
  writeFileSync(join(folder, 'progress'), Float64Array.of(0, -1))
  const placeNow = () => [...new Float64Array(new Uint8Array(readFileSync(join(folder, 'progress'))).buffer)]
  const child = fork(new URL('child.js', import.meta.url), [JSON.stringify(job)], {
    execArgv: ['--expose-gc', '--max-old-space-size=256'],
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
  })
  const results = []
  let [fault, said, seen, stillMs] = [undefined, '', '', 0]
  child.stderr.on('data', (chunk) => (said = (said + chunk).slice(-4000)))
  child.on('message', (message) => (message.result ? results.push(message.result) : (fault ??= message.fault)))
  const watchdog = setInterval(() => {
    const place = placeNow()
    stillMs = String(place) === seen ? stillMs + hangMs / looksPerHang : 0
    seen = String(place)
    if (stillMs < (place[1] < 0 ? startMs : hangMs)) return
    fault ??= `hang: one case took over ${stillMs / 1000} s`
    child.kill('SIGKILL')
  }, hangMs / looksPerHang)
  const [code, signal] = await once(child, 'close')
  clearInterval(watchdog)
  const [place, index] = placeNow()
  rmSync(folder, { recursive: true })
  if (code === 0 && fault === undefined && results.length === job.names.length) return results
  fault ??= `crash: the process ended with ${signal ?? code}\n${said}`
  return [...results, { name: job.names[place], index, fault }]
}
