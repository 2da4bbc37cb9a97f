import { expect, test } from 'vitest'
import { minute } from '../../overlay/runtime.js'
import { checkCostFollowsWork, checkRestIsBounded } from '../../sims/checkers/cost-follows-work.js'
import { checkOverloadEnds } from '../../sims/checkers/overload-ends.js'
import { runSeeds, simulatedMesh } from '../../sims/index.js'
import { overload } from '../../sims/mesh/overload.js'
import { fillWithTopics, measureRest } from '../../sims/mesh/rest.js'
import { sized } from '../support/form.js'

const storms = sized({
  short: { runs: 2, nodes: [3, 6], topics: 2000, cpu: 1, bytesPerSecond: 1_000_000 },
  full: { runs: 4, nodes: [3, 8], topics: 3000, cpu: 1, bytesPerSecond: 1_000_000 },
})
const load = { topics: sized({ short: 2000, full: 10_000 }), payloadBytes: 200, durationMs: 2 * minute }
const overloaded = [
  { limit: 'CPU', nodes: 3, cpu: 0.2, bytesPerSecond: 1_000_000 },
  { limit: 'links', nodes: 5, cpu: 0.33, bytesPerSecond: 32_000 },
]
const resting = sized({
  short: { nodes: 20, fewTopics: 200, manyTopics: 20_000 },
  full: { nodes: 200, fewTopics: 2000, manyTopics: 200_000 },
})
const restMs = 2 * minute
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

test.each(overloaded)(
  '$nodes nodes that are offered twice what their $limit can carry lose no link, and recover',
  async ({ nodes, cpu, bytesPerSecond }) => {
    const mesh = await simulatedMesh({ nodes, cpu, links: { bytesPerSecond } })
    const outcome = await overload(mesh, load)
    expect.soft(firstOf(checkOverloadEnds(outcome))).toEqual([])
    expect.soft(firstOf(checkRestIsBounded(outcome.after))).toEqual([])
    expect(firstOf(await mesh.violationsAtRest())).toEqual([])
  },
)

test(`${resting.nodes} nodes at rest do no more for ${resting.manyTopics} topics than for ${resting.fewTopics}, and little for wildcards`, async () => {
  const { nodes, fewTopics, manyTopics } = resting
  const restWith = async (topics) => {
    const mesh = await simulatedMesh({ nodes })
    await fillWithTopics(mesh, topics)
    return { mesh, rest: await measureRest(mesh, restMs) }
  }
  const { rest: few } = await restWith(fewTopics)
  const { mesh, rest: many } = await restWith(manyTopics)
  expect.soft(firstOf(checkRestIsBounded(many))).toEqual([])
  expect.soft([...checkCostFollowsWork(few, many, `${manyTopics} topics`, noise)]).toEqual([])

  const subscribers = mesh.nodes.map((node, meter) => node.listen(`meter/+/${meter}/#`))
  await mesh.until(() => subscribers.every(({ hasStarted }) => hasStarted))
  const watched = await measureRest(mesh, restMs)
  expect([...checkCostFollowsWork(many, watched, 'a wildcard at every gateway', 0.1)]).toEqual([])
})
