import { expect, onTestFinished } from 'vitest'
import { mebibyte } from '../../overlay/runtime.js'
import type { Daemon } from './rig/daemon.js'
import { faultTest, isFull, report, seconds, sized } from './rig/form.js'
import { RealMesh } from './rig/mesh.js'

const topics = ['pole/voltage', 'pole/current', 'pole/frequency', 'pole/phase']
const messages = sized({ short: 10_000, full: 1_000_000 })
const rowsEachPhase = 10
/** Three tenths into a phase, the heap and the caches have their working size for it. Flat is at most 15% more. */
const [warmUpRows, allowedGrowth] = [3, 1.15]
/** Delivering takes about 20 MiB more than taking in, however little is spooled. An object for each message would exceed this. */
const allowedStep = 32 * mebibyte
/** A node fits its heap to its memory. With all of a large machine's, the heap would go on growing for want of a reason to collect. */
const gatewayMemory = 'limits.memory = "256MiB"'

/** The most memory that the daemon had during each tenth of each phase. `progress` runs from 0 to 2, through both. */
function watchMemory(daemon: Daemon, progress: () => number) {
  const startMs = performance.now()
  const rows: { untilMs: number; own: number; all: number }[] = []
  const timer = setInterval(() => {
    if (!daemon.isUp || daemon.hasCrashed) return
    const place = Math.min(Math.floor(progress() * rowsEachPhase), 2 * rowsEachPhase - 1)
    const [now, { own = 0, all = 0 } = {}] = [daemon.memory, rows[place]]
    rows[place] = { untilMs: performance.now() - startMs, own: Math.max(own, now.own), all: Math.max(all, now.all) }
  }, 100)
  onTestFinished(() => clearInterval(timer))
  return rows
}

faultTest('a leaf that is cut off, and killed meanwhile, delivers all that it took in', async () => {
  const mesh = await RealMesh.start(2)
  const [hub] = mesh.daemons
  const leaf = await mesh.add({ leaf: true, config: gatewayMemory })
  await mesh.untilWhole()
  const upward = await mesh.subscriber(hub, 'pole/#')
  await mesh.network.split([mesh.daemons.filter((daemon) => daemon !== leaf).map(({ host }) => host)])

  const before = await mesh.publisher(leaf, ...topics)
  const publishers = [before]
  const acknowledged = () => publishers.reduce((sum, each) => sum + each.acknowledged, 0)
  const memory = watchMemory(leaf, () => (acknowledged() + upward.record.deliveries.length) / messages)
  // The kill strikes in mid-stream, and early, so that it does not wipe out the memory that is to be measured.
  before.burst(messages)
  await mesh.until(() => before.acknowledged >= messages / 10)
  await leaf.kill()
  await leaf.start()
  await mesh.subscriber(leaf, 'orders/#')
  const [after, orders] = [await mesh.publisher(leaf, ...topics), await mesh.publisher(hub, 'orders/pole')]
  publishers.push(after.burst(messages - before.acknowledged))
  orders.burst(100)
  await mesh.until(() => acknowledged() >= messages && orders.isDone)
  expect(upward.record.deliveries).toEqual([])

  await mesh.network.heal()
  await mesh.finish()
  await mesh.until(async () => (await mesh.statusOf(leaf)).bytes === 0)
  await leaf.kill()
  await mesh.readBack(hub, 'pole/#')
  await mesh.finish()

  const inMebibytes = (bytes: number) => `${(bytes / mebibyte).toFixed(0)} MiB`
  report(
    `The leaf acknowledged ${acknowledged()} messages. Its peak memory, without and with mapped files:`,
    ...memory.flatMap(({ untilMs, own, all }, place) => {
      const count = (((place % rowsEachPhase) + 1) * messages) / rowsEachPhase
      const stage = `${count} ${place < rowsEachPhase ? 'taken in' : 'delivered'}`
      return [
        stage.padEnd(18) +
          [seconds(untilMs), inMebibytes(own), inMebibytes(all)].map((cell) => cell.padStart(10)).join(''),
      ]
    }),
  )
  if (!isFull) return
  const peakOf = (rows: typeof memory) => Math.max(...rows.flatMap(({ own }) => own))
  const [takingIn, delivering] = [memory.slice(0, rowsEachPhase), memory.slice(rowsEachPhase)]
  for (const phase of [takingIn, delivering])
    expect(peakOf(phase)).toBeLessThan(allowedGrowth * peakOf(phase.slice(0, warmUpRows)))
  expect(peakOf(delivering) - peakOf(takingIn)).toBeLessThan(allowedStep)
})
