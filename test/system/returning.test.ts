import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { connect } from 'mqtt'
import { expect, onTestFinished, test } from 'vitest'
import { AdminClient } from '../../src/daemon/admin-client.js'
import { client, inboxAt, numbered } from '../support/clients.js'
import { untilWhole } from '../support/mesh.js'
import {
  isRunning,
  onLoopback,
  scratchFolder,
  sedax,
  sedaxJson,
  startCluster,
  startNodeProcess,
  startSedax,
  until,
} from '../support/processes.js'

// Clients and gateways that come back after a time away.

async function session({ mqtt }, clientId) {
  const inbox = []
  const options = { clientId, clean: false, protocolVersion: 5, reconnectPeriod: 0, manualConnect: true }
  const connection = connect(mqtt, { ...options, properties: { sessionExpiryInterval: 3600 } })
  onTestFinished(() => void connection.end(true))
  connection.on('error', () => undefined).on('message', (topic, payload) => inbox.push(`${topic} ${payload}`))
  const { sessionPresent } = await new Promise((resolve) => connection.once('connect', resolve).connect())
  return { connection, inbox, sessionPresent }
}

async function suspendableLeaf({ data }, query = '') {
  const { invitation } = await sedaxJson(['invite', '--data', data, '--at', '52.39,13.06', '--leaf'])
  const env = { NODE_OPTIONS: `--import ${new URL(`stopping-clock.js${query}`, import.meta.url)}` }
  const args = ['node', '--json', '--data', scratchFolder(), '--join', invitation, ...onLoopback]
  const running = startSedax(args, { env })
  return { leaf: await running.json(), running }
}

async function killAll(cluster) {
  for (const { pid } of cluster.nodes) process.kill(pid, 'SIGKILL')
  await cluster.process.stop('SIGKILL')
  await until(() => !cluster.nodes.some(({ pid }) => isRunning(pid)))
}

test('a historian that subscribes again gets all that came while it was away', async () => {
  const [{ mqtt }] = (await startCluster(['--nodes', '1'])).nodes
  const historian = ['sub', 't', '-c', '-i', 'h', '--format', 'jsonl', '--url', mqtt]
  await sedax([...historian, '-E'])
  await sedax(['pub', 't', '-l', '--url', mqtt], { input: numbered(50).join('\n') })
  const { stdout } = await sedax([...historian, '-C', '50', '-W', '20'])
  const lines = stdout
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line))
  expect(lines.map(({ payload, sequence }) => [payload, sequence])).toEqual(numbered(50).map((n) => [n, Number(n) + 1]))
})

test('a returning subscriber ends on the newest value of a device that has reconnected', async () => {
  const [node] = (await startCluster(['--nodes', '1'])).nodes
  const topics = ['dev/a', 'dev/b', 'dev/c']
  const { connection } = await session(node, 'host')
  await connection.subscribeAsync('dev/#', { qos: 1 })
  await connection.endAsync()
  for (const payloads of [['first', 'old'], ['new']]) {
    const device = await client(node)
    for (const payload of payloads) for (const topic of topics) await device.publishAsync(topic, payload, { qos: 1 })
    await device.endAsync()
  }
  const { inbox } = await session(node, 'host')
  await until(() => inbox.length === 9)
  for (const topic of topics)
    expect(inbox.filter((line) => line.startsWith(topic))).toEqual(
      ['first', 'old', 'new'].map((text) => `${topic} ${text}`),
    )
})

test("the manual's recipe gives one last state of each topic, whichever gateways have published there", async () => {
  const { nodes } = await startCluster(['--nodes', '2'])
  for (const [index, state] of ['open', 'closed', 'tripped'].entries())
    for (const topic of ['feeder/7/breaker', 'feeder/8/breaker'])
      await (await client(nodes[index % 2])).publishAsync(topic, state, { qos: 1 })
  const manual = readFileSync(new URL('../../docs/mqtt.md', import.meta.url), 'utf8')
  const [, recipe] = /^sedax (.*?) +# the last state of each/m.exec(manual)
  const { stdout } = await sedax([...recipe.replaceAll("'", '').split(' '), '--url', nodes[0].mqtt])
  expect(stdout.split('\n').filter(Boolean).toSorted()).toEqual([
    'feeder/7/breaker tripped',
    'feeder/8/breaker tripped',
  ])
})

test('a command that has expired while all nodes were off is not delivered', async () => {
  const data = scratchFolder()
  const before = await startCluster(['--nodes', '2', '--data', data])
  const { connection } = await session(before.nodes[0], 'actuator')
  await connection.subscribeAsync('breaker/7', { qos: 1 })
  await connection.endAsync()
  const scada = await client(before.nodes[1])
  await scada.publishAsync('breaker/7', 'close', { qos: 1, retain: true, properties: { messageExpiryInterval: 10 } })
  const expiresMs = Date.now() + 10_000
  await killAll(before)
  await until(() => Date.now() > expiresMs)

  const { nodes } = await startCluster(['--data', data])
  const [{ inbox }, retained] = [await session(nodes[0], 'actuator'), await inboxAt(nodes[1], 'breaker/7')]
  await (await client(nodes[1])).publishAsync('breaker/7', 'inspect', { qos: 1 })
  await until(() => inbox.includes('breaker/7 inspect') && retained.includes('inspect'))
  expect([inbox, retained]).toEqual([['breaker/7 inspect'], ['inspect']])
})

test('the first node that is back after all were killed waits for the others, and finds every session', async () => {
  const config = join(scratchFolder(), 'sedax.toml')
  writeFileSync(config, '[mesh]\nrejoin_wait = "2m"\n')
  const before = await startCluster(['--nodes', '4', '--data', scratchFolder(), '--config', config])
  const ids = numbered(12).map((number) => `meter${number}`)
  for (const id of ids) await (await session(before.nodes[0], id)).connection.endAsync()
  await untilWhole(4, before.nodes[0])
  await killAll(before)

  const [first, ...rest] = before.nodes
  const gateway = await startNodeProcess(['--data', first.data])
  const sessions = Promise.all(ids.map((id) => session(gateway, id)))
  await Promise.all(rest.map(({ data }) => startNodeProcess(['--data', data])))
  expect((await sessions).map(({ sessionPresent }) => sessionPresent)).toEqual(ids.map(() => true))
})

test('a filter outlasts the takeover of an older copy, at a node that was off when it was added', async () => {
  const config = join(scratchFolder(), 'sedax.toml')
  writeFileSync(config, '[mesh]\nrejoin_wait = "1s"\n')
  const before = await startCluster(['--nodes', '2', '--data', scratchFolder(), '--config', config])
  await (await session(before.nodes[0], 'relay')).connection.endAsync()
  await killAll(before)
  const [west, east] = before.nodes.map(({ data }) => ['--data', data])

  const first = await startNodeProcess(west)
  const { connection } = await session(first, 'relay')
  await connection.subscribeAsync('feeder/#', { qos: 1 })
  await connection.endAsync()
  await first.process.stop()

  const second = await startNodeProcess(east)
  const older = await session(second, 'relay')
  expect(older.sessionPresent).toBe(true)
  await older.connection.endAsync()
  await startNodeProcess(west)
  await untilWhole(2, second)
  const { inbox } = await session(second, 'relay')
  await (await client(second)).publishAsync('feeder/7', 'owed', { qos: 1 })
  await until(() => inbox.length > 0)
  expect(inbox).toEqual(['feeder/7 owed'])
})

test('a subscriber on a leaf gets a topic that began while the leaf was suspended', async () => {
  const [node] = (await startCluster(['--nodes', '1'])).nodes
  const { leaf, running } = await suspendableLeaf(node)
  const inbox = await inboxAt(leaf, 'feeder/#')
  running.child.kill('SIGSTOP')
  await untilWhole(1, node)
  const publisher = await client(node)
  await publisher.publishAsync('feeder/7', 'meanwhile', { qos: 1 })
  const olderThanSubscriptionMs = Date.now() + 8000
  await until(() => Date.now() > olderThanSubscriptionMs)
  running.child.kill('SIGCONT')
  await until(async () => (await (await AdminClient.of(node.data)).status()).nodes.length === 2)
  await publisher.publishAsync('feeder/7', 'since', { qos: 1 })
  await until(() => inbox.includes('since'))
  expect(inbox).toEqual(['meanwhile', 'since'])
})

test('also if it cannot tell for how long, and wakes beside a node that has been off', async () => {
  const sites = join(scratchFolder(), 'sites.csv')
  writeFileSync(sites, 'name,latitude,longitude\nother,52.3,13\nsteady,54,15\n')
  const [other, steady] = (await startCluster(['--sites', sites, '--data', scratchFolder()])).nodes
  const { leaf, running } = await suspendableLeaf(other, '?uptime')
  const inbox = await inboxAt(leaf, 'feeder/#')
  await untilWhole(3, steady)
  running.child.kill('SIGSTOP')
  process.kill(other.pid, 'SIGKILL')
  await untilWhole(1, steady)
  await (await client(steady)).publishAsync('feeder/7', 'meanwhile', { qos: 1 })
  const olderThanSubscriptionMs = Date.now() + 20_000
  await until(() => Date.now() > olderThanSubscriptionMs)

  process.kill(steady.pid, 'SIGSTOP')
  onTestFinished(() => void process.kill(steady.pid, 'SIGCONT'))
  const restarted = await startNodeProcess(['--data', other.data])
  running.child.kill('SIGCONT')
  await until(async () => (await (await AdminClient.of(restarted.data)).status()).nodes.length === 2)
  // The leaf is held until the two have met, or it would hear the time at first hand.
  const probe = await inboxAt(restarted, 'probe')
  running.child.kill('SIGSTOP')
  process.kill(steady.pid, 'SIGCONT')
  const publisher = await client(steady)
  await publisher.publishAsync('probe', 'met', { qos: 1 })
  await until(() => probe.includes('met'))
  running.child.kill('SIGCONT')
  await untilWhole(3, steady)
  await publisher.publishAsync('feeder/7', 'since', { qos: 1 })
  await until(() => inbox.includes('since'))
  expect(inbox).toEqual(['meanwhile', 'since'])
})
