import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'vitest'
import { AdminClient } from '../../src/daemon/admin-client.js'
import { client } from '../support/clients.js'
import { longTest } from '../support/form.js'
import { scratchFolder, sedaxJson, startCluster, until } from '../support/processes.js'

const feeders = Array.from({ length: 24 }, (_, index) => `feeder/${index}`)
const groupOf = (index: number) => `group/${index % 4}`

longTest('a namespace under load splits by itself, and no message is lost or repeated', async () => {
  const [config, graph] = ['sedax.toml', 'graph.csv'].map((name) => join(scratchFolder(), name))
  writeFileSync(config, '[balancing]\nsplit_load = 300\n')
  writeFileSync(
    graph,
    ['parent,child', ...feeders.flatMap((name, index) => [`all,${groupOf(index)}`, `${groupOf(index)},${name}`])].join(
      '\n',
    ),
  )
  const { nodes } = await startCluster(['--nodes', '4', '--config', config])
  const admin = await AdminClient.at({ data: nodes[0].data })
  await sedaxJson(['namespace', 'import', graph, '--data', nodes[0].data])
  const primaries = async () =>
    new Set(await Promise.all(feeders.map(async (name) => (await admin.locate(name)).primary)))
  await until(async () => (await primaries()).size === 1)

  const inboxes = await Promise.all(
    feeders.map(async (name, index) => {
      const [subscriber, inbox] = [await client(nodes[index % 4]), []]
      await subscriber
        .on('message', (topic, payload) => inbox.push(`${topic} ${payload}`))
        .subscribeAsync(name, { qos: 1 })
      return inbox
    }),
  )
  const publisher = await client(nodes[1])
  let sent = 0
  const publishUntil = (check) =>
    until(async () => {
      await publisher.publishAsync('all', String(sent++), { qos: 1 })
      return check()
    })
  const statuses = async () => (await admin.status()).nodes
  await publishUntil(async () => (await statuses()).some(({ counters }) => counters.splits > 0))
  await publishUntil(async () => {
    const loads = (await statuses()).map(({ namespaceLoad }) => namespaceLoad)
    return Math.max(...loads) < 0.65 * loads.reduce((sum, load) => sum + load)
  })
  expect((await primaries()).size).toBeGreaterThan(1)

  await until(() => inboxes.every((inbox) => inbox.length >= sent))
  expect(inboxes).toEqual(feeders.map((name) => Array.from({ length: sent }, (_, number) => `${name} ${number}`)))
})
