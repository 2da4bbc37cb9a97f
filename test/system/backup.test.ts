import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { connectAsync } from 'mqtt'
import { expect, onTestFinished, test } from 'vitest'
import {
  isRunning,
  scratchFolder,
  sedax,
  sedaxJson,
  startCluster,
  startNodeProcess,
  until,
} from '../support/processes.js'

test('a backup taken under traffic restores into a node that serves it alone, and then catches up', async () => {
  const [lost, other] = (await startCluster(['--nodes', '2', '--data', scratchFolder()])).nodes
  const client = await connectAsync(other.mqtt, { reconnectPeriod: 0 })
  onTestFinished(() => client.endAsync(true))
  let [acknowledged, isPublishing] = [0, true]
  const traffic = (async () => {
    for (; isPublishing; acknowledged++) await client.publishAsync('feeder/7', String(acknowledged), { qos: 1 })
  })()
  const atLeast = await until(() => acknowledged > 200 && acknowledged)
  const file = join(scratchFolder(), 'node.backup')
  await sedaxJson(['backup', '--data', lost.data, '--out', file])
  const atMost = acknowledged + 1
  await until(() => acknowledged > atMost + 50)
  isPublishing = false
  await traffic

  for (const { pid } of [lost, other]) process.kill(pid, 'SIGKILL')
  await until(() => !isRunning(lost.pid) && !isRunning(other.pid))
  rmSync(lost.data, { recursive: true })
  expect(await sedaxJson(['restore', file, '--data', lost.data])).toMatchObject({ id: lost.id })
  const restored = await startNodeProcess(['--data', lost.data])
  const history = async () =>
    (await sedax(['sub', 'feeder/7', '--until', 'now', '--url', restored.mqtt])).stdout.trim().split('\n').map(Number)
  const alone = await history()
  expect(alone).toEqual([...alone.keys()])
  expect(alone.length).toBeGreaterThanOrEqual(atLeast)
  expect(alone.length).toBeLessThanOrEqual(atMost)

  await sedaxJson(['pub', 'feeder/7', String(acknowledged), '--url', restored.mqtt])
  await startNodeProcess(['--data', other.data])
  const all = await until(() => history().then((numbers) => numbers.length > acknowledged && numbers))
  expect(all.toSorted((a, b) => a - b)).toEqual([...Array(acknowledged + 1).keys()])
})
