import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { expect, test } from 'vitest'
import { Planner } from '../../balancer/stores/planner.js'
import { Topology } from '../../balancer/stores/topology.js'
import { randomRates } from '../../sims/demands.js'
import { Random } from '../../sims/random.js'
import { AdminClient } from '../../src/daemon/admin-client.js'
import { readEdges } from '../../src/formats/edges.js'
import { allRunKeys } from '../../src/storage/keys.js'
import { scratchFile } from '../formats/scratch.js'
import { client, history, numbered } from '../support/clients.js'
import { sized } from '../support/form.js'
import { bystanders, untilWhole } from '../support/mesh.js'
import { isRunning, sedax, sedaxJson, startCluster, startNodeProcess, startSedax, until } from '../support/processes.js'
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

test.each(['scrub', 'mending'])('a run that both replicas miss in their %s comes back from a store', async (finder) => {
  const config = scratchFile('[balancing]\nstrategy = "none"\n[delivery]\ncache_size = "0B"\n')
  const { nodes } = await startCluster(['--nodes', '5', '--config', config])
  const publisher = await client(nodes[0])
  for (const payload of numbered(5)) await publisher.publishAsync(topic, payload, { qos: 1 })
  await history(topic, nodes[0])
  const { at, primary, secondary } = await (await AdminClient.of(nodes[0].data)).locate(topic)
  const { nodes: members } = await untilWhole(5, nodes[0])
  const distanceOf = (member) => Math.hypot(member.at[0] - at[0], member.at[1] - at[1])
  const farthest = members.toSorted((a, b) => distanceOf(a) - distanceOf(b)).at(-1)
  const store = nodes.find(({ id }) => id === farthest.id)
  const plan = ['plan', 'stores', '--stores', '1', '--capacity', '1', '--replicas', '1', '--at', store.name, '--apply']
  await sedaxJson([...plan, '--data', nodes[0].data])
  const admin = await AdminClient.of(store.data)
  const [{ bytes }] = await admin.topics()
  await until(async () => (await untilWhole(5, store)).nodes.some((node) => node.store?.bytes === bytes))

  const replicas = nodes.filter(({ id }) => id === primary || id === secondary)
  for (const { pid } of replicas) process.kill(pid, 'SIGKILL')
  await until(() => !replicas.some(({ pid }) => isRunning(pid)))
  for (const { data } of replicas) {
    const database = new ClassicLevel<Buffer, Buffer>(join(data, 'store'), {
      keyEncoding: 'buffer',
      compression: false,
    })
    // The lock goes with the last thread of the process.
    await until(() =>
      database.open().then(
        () => true,
        () => false,
      ),
    )
    const keys = await database.keys(allRunKeys).all()
    await database.del(keys.filter((key) => key.includes(topic))[2])
    await database.close()
    if (finder === 'mending') writeFileSync(join(data, 'store/mending'), '')
  }
  const [witness] = await Promise.all(replicas.map(({ data }) => startNodeProcess(['--data', data])))
  await until(async () => {
    const { nodes } = await admin.status()
    return nodes.filter(({ counters }) => counters.damaged > 0 && counters.repaired > 0).length === 2
  })
  process.kill(store.pid, 'SIGKILL')
  await untilWhole(4, witness)
  expect(await history(topic, witness)).toEqual(numbered(5))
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
