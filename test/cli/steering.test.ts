import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { connectAsync } from 'mqtt'
import { expect, test } from 'vitest'
import { describeStatus } from '../../cli/status.js'
import { drawRunningMesh, type MeshLoad } from '../../sims/evaluation/running-mesh.js'
import { AdminClient } from '../../src/daemon/admin-client.js'
import { relativeLoads } from '../../src/daemon/relative-loads.js'
import type { Location, NodeStatus } from '../../src/index.js'
import { scratchFolder, sedax, sedaxJson, startCluster, until } from '../support/processes.js'

test('an operator looks at a running mesh, and steers it', async () => {
  const { nodes } = await startCluster(['--nodes', '3'])
  const [{ data, mqtt }, , target] = nodes
  const admin = await AdminClient.of(data)
  const [out, heavy] = [scratchFolder(), 'heavy\u202e']
  const say = async (...args: string[]): Promise<string> => {
    const { stdout, stderr } = await sedax([...args, '--data', data])
    return stdout + stderr
  }

  await expect(drawRunningMesh(out, (await admin.status()).nodes)).rejects.toThrow('The mesh carries no load')
  expect(await say('balancer', 'pause')).toBe('The balancer is paused.\n')
  const client = await connectAsync(mqtt, { reconnectPeriod: 0 })
  await client.publishAsync(heavy, 'x'.repeat(5000), { qos: 1 })
  await client.publishAsync('light', 'x', { qos: 1 })
  await client.endAsync()

  const moved = await sedaxJson<Location>(['move', heavy, '--to', target.id, '--data', data])
  expect(moved).toMatchObject({ topic: heavy, primary: target.id, pinned: true })
  expect(await admin.locate(heavy)).toEqual(moved)
  expect(await say('move', 'light', '--to', target.name, '--no-pin')).toMatch(/away from home.*pinned +no/s)
  expect((await admin.topics()).map(({ topic }) => topic)).toEqual([heavy, 'light'])
  expect(await say('topics', '--limit', '1')).toMatch(/^TOPIC.*\nheavy\\u202e +[\d.]+ KiB .* node-3 .* pinned\n$/)
  expect(await say('unpin', heavy)).toMatch(/heavy\\u202e.*pinned +no.*primary +node-3/s)

  expect(await sedaxJson(['drain', '--data', target.data])).toEqual({ drained: true })
  expect(await say('status')).toMatch(/node-3 +\S+ +drained +0 .*4\.0 GiB.*1 drained.*balancer is paused/s)
  const load = await sedaxJson<MeshLoad>(['load', '--out', out, '--data', data])
  expect(load).toMatchObject({ nodes: 2, l1: { mean: expect.closeTo(100) }, l2: { max: expect.closeTo(200) } })
  expect(load.files).toEqual(['csv', 'svg', 'png'].map((extension) => join(out, `ccdf.${extension}`)))
  expect(readFileSync(join(out, 'ccdf.svg'), 'utf8')).toContain('level 3')

  expect(await sedaxJson(['drain', '--undo', '--data', target.data])).toEqual({ drained: false })
  expect(await sedaxJson(['balancer', 'resume', '--data', data])).toEqual({ paused: false })
  await until(async () => {
    const { paused, converged, nodes } = await admin.status()
    return !paused && converged && nodes.every(({ drained }) => !drained)
  })
})

test('a node with half the capacity and half the load counts as even', () => {
  const nodes = [1, 2].map((capacity) => ({ capacity, load: { l1: capacity, l2: 2 * capacity, l3: 6 } }))
  expect(relativeLoads(nodes)).toEqual({ l1: [100, 100], l2: [200, 200], l3: [600, 300] })
})

test.each([
  ['bytes', 2048, /2\.0 KiB +150%.*Warning: The level-3 load of Ulm exceeds/s],
  ['bytes', 4096, /4\.0 KiB +75%(?!.*exceeds)/s],
  ['messages', 4096, /3,072 msg\/s +4,096 msg\/s/],
  ['messages', 2048, /Warning: The level-3 load of Ulm exceeds/],
  ['messages', null, /3,072 msg\/s +not set/],
  ['throughput', 4096, /3\.0 KiB\/s +4\.0 KiB\/s/],
] as const)('status shows loads in %s against a capacity of %s', (metric, capacity, expected) => {
  const load = { l1: 1024, l2: 2048, l3: 3072 }
  const node = {
    id: 'u',
    name: 'Ulm',
    hasCell: true,
    neighbours: [],
    topics: 1,
    bytes: 1,
    shortfall: 0,
    metric,
    capacity,
    load,
  }
  const nodes = [node as Partial<NodeStatus> as NodeStatus]
  expect(describeStatus({ nodes, complete: true, converged: true, paused: false, outOfReach: [] }).join('\n')).toMatch(
    expected,
  )
})

test.each([
  [{ leaf: true }, /u +leaf .*1 node, 1 leaf\./s],
  [{ diskFailing: true }, /u +disk failing .*Warning: The disk of Ulm is full or failing/s],
  [{ diskFailing: true, hasCell: true }, /u +0 .*Warning: The disk of Ulm/s],
])('status shows a node that is %j', (standing, expected) => {
  const load = { l1: 0, l2: 0, l3: 0 }
  const node = { id: 'u', name: 'Ulm', neighbours: [], topics: 0, bytes: 0, metric: 'bytes', capacity: null, load }
  const nodes = [{ ...node, hasCell: false, ...standing } as Partial<NodeStatus> as NodeStatus]
  expect(describeStatus({ nodes, complete: true, converged: true, paused: false, outOfReach: [] }).join('\n')).toMatch(
    expected,
  )
})
