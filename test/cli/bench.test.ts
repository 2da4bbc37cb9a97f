import { expect, test } from 'vitest'
import { runTrial } from '../../cli/bench/trial.js'
import { sedax, sedaxJson, startCluster } from '../support/processes.js'

test('bench measures a mesh across two gateways, and says why it cannot reach one', async () => {
  const { nodes } = await startCluster(['--nodes', '2'])
  const flags = [
    'bench',
    '--url',
    nodes[0].mqtt,
    '--seconds',
    '1',
    '--topics',
    '3',
    '--subscribers',
    '2',
    '--rate',
    '100',
  ]
  const { messages, latencyMs } = await sedaxJson([...flags, '--read-url', nodes[1].mqtt])
  expect([messages > 0, messages <= 101, latencyMs.p50 <= latencyMs.max]).toEqual([true, true, true])
  expect((await sedax([...flags, '--read-url', 'ws://127.0.0.1'])).stderr).toMatch(
    /^error: bench does not speak WebSocket/,
  )
})

test('bench spreads its connections over gateways, and keeps each topic on one of them', async () => {
  const { nodes } = await startCluster(['--nodes', '2'])
  const flags = ['bench', '--url', nodes[0].mqtt, '--also-url', nodes[1].mqtt, '--seconds', '1', '--rate', '100']
  const { connections, messages } = await sedaxJson([...flags, '--connections', '4', '--topics', '7', '--prefix', 'm'])
  expect([connections, messages > 7]).toEqual([4, true])

  // An origin is one boot of one gateway.
  const { stdout } = await sedax(['sub', 'm/+', '--url', nodes[0].mqtt, '--until', 'now', '--format', 'jsonl'])
  const read = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
  const distinct = (keyOf) => new Set(read.map(keyOf)).size
  expect([distinct(({ origin }) => origin), distinct(({ topic, origin }) => topic + origin)]).toEqual([2, 7])

  expect((await sedax([...flags, '--connections', '4'])).stderr).toMatch(/Give --topics 4 or more/)
  expect((await sedax([...flags, '--connections', '1'])).stderr).toMatch(/Give --connections 2 or more/)
})

test.each([
  ['loses', [0, 2], /Message 2 came when 1 was next/],
  ['repeats', [0, 0], /Message 0 came when 1 was next/],
])('a broker that %s a message fails the trial', async (_, numbers, complaint) => {
  let subscriber
  const target = {
    subscriber: async (events) => ((subscriber = events), { close() {} }),
    publisher: async () => ({ send: (first) => first === 0 && numbers.forEach(subscriber.had), close() {} }),
  }
  await expect(
    runTrial(target, { qos: 0, payloadBytes: 4, topics: 1, subscribers: 1, inFlight: 1 }, 1),
  ).rejects.toThrow(complaint)
})
