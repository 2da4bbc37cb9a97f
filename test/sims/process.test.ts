import { expect, test } from 'vitest'
import { second } from '../../overlay/runtime.js'
import { simulatedMesh } from '../../sims/index.js'
import { Process } from '../../sims/world/process.js'
import { Timeline } from '../../sims/world/timeline.js'
import { unitCostsMs, workOf } from '../../sims/world/work.js'

function booted(cpu?: number) {
  const timeline = new Timeline()
  const work = workOf(() => 0)
  const process = new Process(timeline, () => timeline.nowMs, work, cpu)
  const events: [string, number][] = []
  return {
    timeline,
    process,
    work,
    events,
    note: (name: string) => () => void events.push([name, Math.round(timeline.nowMs)]),
    spend: (costMs: number) => process.count('topics', costMs / unitCostsMs.topics),
    runUntil: (endMs: number) => timeline.until('the end', () => timeline.nowMs >= endMs, Infinity),
  }
}

test.each([
  [undefined, 10],
  [1, 100],
  [0.25, 400],
])('with a CPU budget of %s, a timer behind 100 ms of work fires at %i ms', async (cpu, firedMs) => {
  const { process, events, note, spend, runUntil } = booted(cpu)
  process.after(10, note('timer'))
  process.run(() => spend(100))
  await runUntil(second)
  expect(events).toEqual([['timer', firedMs]])
})

test('a busy process alternates between the input that waits, what it has put off, and its timers', async () => {
  const { process, events, note, spend, runUntil } = booted(1)
  process.after(5, note('timer'))
  process.run(() => {
    process.after(0, note('put off'))
    process.run(note('later input'))
    spend(10)
  })
  process.run(note('waiting input'))
  await runUntil(second)
  expect(events.map(([name]) => name)).toEqual(['waiting input', 'put off', 'timer', 'later input'])
})

test('a timer that is cancelled is no work', async () => {
  const { process, work, note, runUntil } = booted(1)
  process.after(5, note('kept'))
  process.after(5, note('cancelled'))()
  await runUntil(second)
  expect(work.timers).toBe(1)
})

test.each([
  ['pause', undefined, [1050, 2000], 3000],
  ['suspend', undefined, [1100, 3000], 2000],
  ['suspend', 1, [1100, 3000], 2000],
] as const)(
  'after a %s of a second, with a budget of %s, timers fire at %j',
  async (how, cpu, [near, far], clockMs) => {
    const { timeline, process, events, note, runUntil } = booted(cpu)
    process.after(100, note('near'))
    process.after(2000, note('far'))
    timeline.at(50, () => process[how]())
    timeline.at(1050, () => process.resume())
    await runUntil(3005)
    expect(Object.fromEntries(events)).toEqual({ near, far })
    expect(process.nowMs() - 5).toBeCloseTo(clockMs)
    expect(process.wallMs()).toBeCloseTo(3005)
  },
)

test('a suspended node is given up, and catches up when it resumes', async () => {
  const mesh = await simulatedMesh({ nodes: 4 })
  const [sleeper, other] = mesh.nodes
  const subscriber = await sleeper.subscribe('feeder/7')
  sleeper.suspend()
  const { work } = sleeper
  await mesh.until(() => mesh.nodes.every(({ neighbours }) => !neighbours.includes(sleeper.id)))
  await other.publish('feeder/7', 'open')
  expect(sleeper.work).toEqual(work)
  sleeper.resume()
  await mesh.rest()
  expect(subscriber.payloads).toEqual(['open'])
})

test('a publish shows in the work of its nodes, and takes longer on less of a core', async () => {
  const acknowledgedInMs = async (cpu) => {
    const mesh = await simulatedMesh({ nodes: 2, cpu })
    const [fromMs, before] = [mesh.nowMs, mesh.nodes[0].work]
    await mesh.nodes[0].publish('feeder/7', 'x'.repeat(10_000))
    const after = mesh.nodes[0].work
    expect(after.messages - before.messages).toBe(1)
    expect(after.commits).toBeGreaterThan(before.commits)
    expect(after.bytes - before.bytes).toBeGreaterThan(10_000)
    return mesh.nowMs - fromMs
  }
  expect(await acknowledgedInMs(0.01)).toBeGreaterThan(50 + (await acknowledgedInMs(1)))
})

test('a budget of nothing is refused', async () => {
  await expect(simulatedMesh({ nodes: 1, cpu: 0 })).rejects.toThrow('cpu must be above 0')
  await expect(simulatedMesh({ nodes: 1, links: { bytesPerSecond: NaN } })).rejects.toThrow('bytesPerSecond must be')
})
