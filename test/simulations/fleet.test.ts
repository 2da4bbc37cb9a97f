import { expect, test } from 'vitest'
import { minute } from '../../overlay/runtime.js'
import {
  checkCostFollowsWork,
  checkRestIsBounded,
  describeRates,
  ratesOf,
} from '../../sims/checkers/cost-follows-work.js'
import { checkOverloadEnds } from '../../sims/checkers/overload-ends.js'
import { runSeeds, simulatedMesh } from '../../sims/index.js'
import { overload } from '../../sims/mesh/overload.js'
import { fillWithTopics, measureRest, restlessnessOf } from '../../sims/mesh/rest.js'
import { sized } from '../support/form.js'

const storms = sized({
  short: { runs: 2, nodes: [3, 6], topics: 2000, cpu: 1, bytesPerSecond: 1_000_000 },
  full: { runs: 4, nodes: [3, 8], topics: 3000, cpu: 1, bytesPerSecond: 1_000_000 },
})
const load = { topics: 10_000, payloadBytes: 200, durationMs: sized({ short: minute / 2, full: 2 * minute }) }
const resting = sized({
  short: { nodes: 20, fewTopics: 200, manyTopics: 20_000 },
  full: { nodes: 200, fewTopics: 2000, manyTopics: 200_000 },
})
const restMs = 2 * minute
const wildcardRenewalMs = 15 * minute
/** Two meshes never do quite the same work, as their timers have other phases and their numbers other lengths. */
const noise = 0.02

const firstOf = (violations) => [...violations].slice(0, 5)

test(`meshes with ${storms.topics} topics keep every promise through ${storms.runs} seeds, and come to rest`, async () => {
  const { runs, nodes, topics, cpu, bytesPerSecond } = storms
  const result = await runSeeds({
    nodes,
    firstSeed: 1,
    lastSeed: runs,
    faults: 'all',
    topics,
    cpu,
    links: { bytesPerSecond },
  })
  const broken = [...result.failures, ...result.restless]
  expect(broken.map((run) => ({ ...run, violations: firstOf(run.violations) }))).toEqual([])
  expect(result.acknowledged).toBeGreaterThan(runs * topics)
  expect(result.recoveries.moves).toBeGreaterThan(0)
})

test('nodes that are offered twice what their CPU can carry lose no link, and recover', async () => {
  const mesh = await simulatedMesh({ nodes: 3, cpu: 0.2, links: { bytesPerSecond: 1_000_000 } })
  const outcome = await overload(mesh, load)
  expect.soft(firstOf(checkOverloadEnds(outcome))).toEqual([])
  expect.soft(firstOf(checkRestIsBounded(outcome.after))).toEqual([])
  expect(firstOf(await mesh.violationsAtRest())).toEqual([])
})

// All gateways together take in more than the links to the one reader can carry, so that is still behind when the rest has recovered.
test('nodes that are offered twice what their links can carry lose none, and their reader catches up', async () => {
  const mesh = await simulatedMesh({ nodes: 5, cpu: 0.33, links: { bytesPerSecond: 32_000 } })
  const { lostLinks, backlog } = await overload(mesh, load)
  expect(lostLinks).toEqual([])
  expect(backlog.unacknowledged).toBe(0)
  await mesh.advance(load.durationMs)
  expect(firstOf(await mesh.violationsAtRest())).toEqual([])
  expect(firstOf(await restlessnessOf(mesh))).toEqual([])
})

test(`${resting.nodes} nodes at rest do no more for ${resting.manyTopics} topics than for ${resting.fewTopics}, and little for wildcards`, async () => {
  const { nodes, fewTopics, manyTopics } = resting
  const restWith = async (topics) => {
    const mesh = await simulatedMesh({ nodes })
    await fillWithTopics(mesh, topics)
    // The balancer has work to do for a while, and most with few topics, since each of those matters.
    expect(firstOf(await restlessnessOf(mesh))).toEqual([])
    return { mesh, rest: await measureRest(mesh, restMs) }
  }
  const { rest: few } = await restWith(fewTopics)
  const { mesh, rest: many } = await restWith(manyTopics)
  expect.soft(firstOf(checkRestIsBounded(many))).toEqual([])
  expect.soft([...checkCostFollowsWork(few, many, `${manyTopics} topics`, noise)]).toEqual([])

  const subscribers = mesh.nodes.map((node, meter) => node.listen(`meter/+/${meter}/#`))
  await mesh.until(() => subscribers.every(({ hasStarted }) => hasStarted))
  const watched = await measureRest(mesh, wildcardRenewalMs)
  console.log([few, many, watched].map((period) => describeRates(ratesOf(period))).join('\n'))
  expect([...checkCostFollowsWork(many, watched, 'a wildcard at every gateway', 0.1)]).toEqual([])
})
