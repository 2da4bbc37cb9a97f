// Runs targets in turn. It notes each case in a file before it begins, so that the supervisor can name one that never ends.
import { openSync, writeSync } from 'node:fs'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { inspect } from 'node:util'
import { getHeapStatistics } from 'node:v8'
import { Random } from '../../dist/sims/random.js'

const mebibyte = 2 ** 20
const mostBufferBytes = 512 * mebibyte
/** Above what compiled code and bounded caches come to. */
const mostGrowthBytes = 32 * mebibyte
const weighEveryMs = 10_000

const { table, names, seed, first, cases, durationMs, folder } = JSON.parse(process.argv[2])
const progress = openSync(`${folder}/progress`, 'r+')
const note = (...place) => writeSync(progress, Float64Array.from(place), 0, 16, 0)

function fail(fault) {
  process.send({ fault }, () => process.exit(1))
  return new Promise(() => undefined)
}
process.on('uncaughtException', (error) => fail(`crash: ${inspect(error)}`))
process.on('disconnect', () => process.exit(1))

async function weigh() {
  // Buffers are freed a collection later than their owners.
  globalThis.gc()
  await nextTurn()
  globalThis.gc()
  const { used_heap_size: heap, external_memory: buffers } = getHeapStatistics()
  return heap + buffers
}

const { targets } = await import(table)
for (const [place, name] of names.entries()) {
  note(place, -1)
  const run = await targets[name].prepare(folder)
  const count = cases === 'short' ? targets[name].short : (cases ?? Infinity)
  // A short run is too short to show growth, and weighing would be most of its cost.
  const scale = cases === 'short' ? () => 0 : weigh
  const startBytes = await scale()
  const result = { name, cases: 0, refusals: 0, grownBytes: 0 }
  const endMs = performance.now() + (durationMs ?? Infinity)
  for (let weighedMs = performance.now(), isOver = false; !isOver;) {
    const index = first + result.cases++
    note(place, index)
    if (!(await run(new Random(seed, index)))) result.refusals++
    await nextTurn()
    if (getHeapStatistics().external_memory > mostBufferBytes) await fail('allocation: over 512 MiB of buffers')
    isOver = result.cases >= count || performance.now() >= endMs
    if (!isOver && performance.now() < weighedMs + weighEveryMs) continue
    result.grownBytes = (await scale()) - startBytes
    if (result.grownBytes > mostGrowthBytes) await fail(`growth: ${Math.round(result.grownBytes / mebibyte)} MiB`)
    weighedMs = performance.now()
  }
  await new Promise((resolve) => process.send({ result }, resolve))
}
process.exit(0)
