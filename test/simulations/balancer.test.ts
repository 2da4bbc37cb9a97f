import { expect, test } from 'vitest'
import { minute, second } from '../../overlay/runtime.js'
import { type SimulatedMesh, simulatedMesh } from '../../sims/index.js'
import { bytesOf } from '../../src/broker/run.js'
import { numbered } from '../broker/stories.js'

/** One message a topic, of which every fifth is sixteen times as large as the others. */
async function publishTopics(mesh: SimulatedMesh, count: number, gapMs = 20) {
  for (const name of numbered(count)) {
    mesh.random.pick(mesh.nodes).send(`t/${name}`, 'x'.repeat(Number(name) % 5 === 0 ? 16_000 : 900))
    if (gapMs > 0) await mesh.advance(gapMs)
  }
}

const movesIn = (mesh) => mesh.nodes.reduce((sum, node) => sum + (node.isServing ? node.counters.moves : 0), 0)

async function untilCalm(mesh: SimulatedMesh) {
  for (let before = -1; before !== movesIn(mesh); await mesh.advance(15 * second)) before = movesIn(mesh)
  await mesh.rest()
}

/** The highest load at the level, over the mean at level 1. */
async function peak(mesh: SimulatedMesh, level = 3) {
  const { nodes } = await mesh.nodes.find(({ isUp }) => isUp).status()
  const mean = nodes.reduce((sum, { load }) => sum + load.l1, 0) / nodes.length
  return Math.max(...nodes.map(({ load }) => load[`l${level}`])) / mean
}

test.each([
  ['ind', 3, 3],
  ['local', 3, 2.8],
  ['regional', 3, 2.8],
  ['global', 3, 2.8],
  ['priced', 3, 2.8],
  ['priced', 2, 2.25],
  ['priced', 1, 1.2],
])('%s at level %i places new topics evenly, even when all come at once', async (strategy, level, bound) => {
  const mesh = await simulatedMesh({ nodes: 10, level, settings: { strategy, rebalance: false } })
  await publishTopics(mesh, 300, 0)
  await untilCalm(mesh)
  expect(await peak(mesh, level)).toBeLessThan(bound)
})

test('with no strategy nothing moves', async () => {
  const mesh = await simulatedMesh({ nodes: 10, settings: { strategy: 'none' } })
  await publishTopics(mesh, 300, 0)
  await untilCalm(mesh)
  expect([movesIn(mesh), (await peak(mesh)) > 3.2]).toEqual([0, true])
})

test('the loads that nodes report are what their disks hold, and would hold after each failure', async () => {
  const mesh = await simulatedMesh({ nodes: 8 })
  await publishTopics(mesh, 100)
  await untilCalm(mesh)
  for (const { id, load } of (await mesh.nodes[0].status()).nodes) {
    const weigh = (runs, counts) =>
      runs.reduce(
        (sum, { run }) => sum + (counts(mesh.closestTo(run.topic).map((node) => node.id)) ? bytesOf(run) : 0),
        0,
      )
    const own = mesh.nodes.find((node) => node.id === id).disk.runs()
    const l2 = weigh(own, () => true)
    const extras = mesh.nodes.map((failed) => weigh(failed.disk.runs(), (nodes) => nodes[2] === id))
    expect(load).toEqual({ l1: weigh(own, ([primary]) => primary === id), l2, l3: l2 + Math.max(...extras) })
  }
})

test('a paused mesh moves nothing, also after restarts, and evens out once it goes on', async () => {
  const lines = []
  const mesh = await simulatedMesh({ nodes: 8, trace: (line) => lines.push(line) })
  await mesh.nodes[3].pauseBalancing()
  await mesh.advance(second)
  for (const node of mesh.nodes) node.cutPower()
  for (const node of mesh.nodes) node.start()
  mesh.join()
  await mesh.settle()
  await publishTopics(mesh, 200, 0)
  await untilCalm(mesh)
  const before = await peak(mesh)
  expect([movesIn(mesh), (await mesh.nodes[0].status()).paused]).toEqual([0, true])

  const [{ topic, primary }] = await mesh.nodes[0].topics(1)
  await mesh.nodes[0].move(
    topic,
    mesh.nodes.find(({ id }) => id === primary),
  )
  await mesh.nodes[8].pauseBalancing(false)
  await untilCalm(mesh)
  expect(await peak(mesh)).toBeLessThan(0.85 * before)
  expect(await mesh.nodes[0].locate(topic)).toMatchObject({ primary, pinned: true })
  expect(
    lines.filter((line) => /moved a topic.*"reason":"priced found nodes emptier by [\d.]+%/.test(line)),
  ).toHaveLength(movesIn(mesh) - 1)
})

test('the balance follows failures and joins, and then holds still', async () => {
  const mesh = await simulatedMesh({ nodes: 9 })
  await publishTopics(mesh, 250)
  mesh.nodes[4].kill()
  for (let count = 0; count < 4; count++) mesh.join()
  await untilCalm(mesh)
  expect(await peak(mesh)).toBeLessThan(2.8)
  await mesh.advance(5 * minute)
  const moves = movesIn(mesh)
  await mesh.advance(5 * minute)
  expect(movesIn(mesh)).toBe(moves)
})

test('a node of half the capacity ends with about half the load', async () => {
  const mesh = await simulatedMesh({ nodes: 8, settingsOf: (index) => ({ capacity: index === 2 ? 500 : 1000 }) })
  await publishTopics(mesh, 400)
  await untilCalm(mesh)
  const loads = (await mesh.nodes[0].status()).nodes.map(({ load }) => load.l3)
  const [small] = loads.splice(2, 1)
  expect(small / (loads.reduce((a, b) => a + b) / loads.length)).toSatisfy((ratio) => ratio > 0.44 && ratio < 0.56)
})

test.each([
  ['messages', 10],
  ['throughput', 10 * 1000],
])('the metric %s measures a rate, and it moves with its topic', async (metric, rate) => {
  const mesh = await simulatedMesh({ nodes: 6, settings: { metric, rateWindowMs: 5 * second } })
  for (let count = 0; count < 300; count++) {
    mesh.nodes[0].send('pmu', 'x'.repeat(920))
    await mesh.advance(100)
  }
  await mesh.nodes[0].move(
    'pmu',
    mesh.nodes.find((node) => !mesh.closestTo('pmu').includes(node)),
  )
  const [{ load }] = await mesh.nodes[0].topics()
  expect(load / rate).toBeCloseTo(1, 1)
})
