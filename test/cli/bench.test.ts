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
