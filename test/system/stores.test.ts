import { expect, test } from 'vitest'
import { Planner } from '../../balancer/stores/planner.js'
import { Topology } from '../../balancer/stores/topology.js'
import { randomRates } from '../../sims/demands.js'
import { Random } from '../../sims/random.js'
import { AdminClient } from '../../src/daemon/admin-client.js'
import { readEdges } from '../../src/formats/edges.js'
import { scratchFile } from '../formats/scratch.js'
import { client, history, numbered } from '../support/clients.js'
import { sized } from '../support/form.js'
import { bystanders } from '../support/mesh.js'
import { sedax, sedaxJson, startCluster, startSedax, until } from '../support/processes.js'
import { dataFile } from './data.js'

const [topic, count] = ['pmu/7', sized({ short: 50_000, full: 1_000_000 })]

test(`a store is killed in a read of ${count} messages that the replicas have let expire, and the reader goes on live`, async () => {
  const config = scratchFile('[balancing]\nstrategy = "none"\n[delivery]\ncache_size = "0B"\n')
  const { nodes } = await startCluster(['--nodes', '5', '--config', config])
  const [near, far] = await bystanders([topic], nodes)
  const gateway = nodes.find((node) => node !== near && node !== far)
  const admin = await AdminClient.of(gateway.data)
  const steer = (...args) => sedaxJson([...args, '--data', nodes[0].data])
  const statuses = async () => (await admin.status()).nodes.filter(({ store }) => store)
  const lines = numbered(count)
    .map((line) => `${line}\n`)
    .join('')
  await (await client(gateway)).publishAsync(topic, 'first', { qos: 1 })
  await history(topic, gateway)
  const plan = await steer(
    'plan',
    'stores',
    '--stores',
    '2',
    '--capacity',
    '1',
    '--replicas',
    '2',
    '--at',
    near.name,
    '--at',
    far.name,
    '--apply',
  )
  expect([plan.assignment[topic].toSorted(), plan.copiedBytes > 0]).toEqual([[near.id, far.id].sort(), true])
  expect((await sedax(['pub', topic, '--lines', '--url', gateway.mqtt], { input: lines })).code).toBe(0)
  const [{ bytes }] = await admin.topics()
  await until(async () => (await statuses()).filter(({ store }) => store.bytes === bytes).length === 2)
  await steer('settings', 'set', 'retention.age', '2s')
  await until(async () => (await admin.status()).nodes.every((node) => node.store || node.bytes === 0))

  const reader = startSedax(['sub', topic, '--from', 'start', '--url', gateway.mqtt])
  await until(() => reader.stdout.length > 0)
  // The reader is held while the test finds out which store it has chosen.
  reader.child.stdout.pause()
  const serving = (await statuses()).find(({ counters }) => counters.fromStore > 1)
  expect(serving.counters.fromStore).toBeLessThan(count)
  process.kill(nodes.find(({ id }) => id === serving.id).pid, 'SIGKILL')
  reader.child.stdout.resume()
  await (await client(gateway)).publishAsync(topic, 'live', { qos: 1 })
  await until(() => reader.stdout.length >= lines.length + 'first\nlive\n'.length, 200_000)
  expect([reader.stdout === `first\n${lines}live\n`, reader.stderr.includes('Missed')]).toEqual([true, false])
})

test.each(['Abilene', 'Geant2012', 'Dfn'])('on %s, best is ahead of seq and wrr', async (name) => {
  const { names, edges } = await readEdges(dataFile(`topology-zoo/${name}.graphml`), 'topology')
  const topology = new Topology(names, edges)
  const planner = new Planner({
    topology,
    rates: randomRates(topology, 10, new Random(1)),
    stores: 5,
    capacity: 4,
    replicas: Array(10).fill(2),
  })
  const [best, seq, wrr] = ['best', 'seq', 'wrr'].map((method) => planner.plan(method).traffic)
  console.log(
    `${name}: seq has ${(seq / best).toFixed(2)} times the traffic of best, and wrr ${(wrr / best).toFixed(2)} times`,
  )
  expect(best).toBeLessThan(Math.min(seq, wrr))
})
