import { readFileSync } from 'node:fs'
import { expect, onTestFinished, test } from 'vitest'
import { AdminClient } from '../../src/daemon/admin-client.js'
import { primaryOf, untilWhole } from '../support/mesh.js'
import { Running, sedax, startCluster, until } from '../support/processes.js'
import { dataFile } from './data.js'

const rateHz = 120
const units = ['B90', 'FG', 'FL']
const at = ({ mqtt }) => ['-h', '127.0.0.1', '-p', new URL(mqtt).port]

/** One phasor unit's recording, looped into `mosquitto_pub` on schedule. */
function replay(unit: string, gateway) {
  const topic = `pmu/${unit}`
  const rows = readFileSync(dataFile(`lbnl-pmu/${unit}_raw_data.csv`), 'utf8')
    .split('\n')
    .slice(1, -1)
  const publisher = new Running('mosquitto_pub', [...at(gateway), '-t', topic, '-q', '1', '-l'])
  const sent = []
  const startMs = performance.now()
  const timer = setInterval(() => {
    while (sent.length < ((performance.now() - startMs) / 1000) * rateHz) {
      sent.push(rows[sent.length % rows.length])
      publisher.child.stdin.write(`${sent.at(-1)}\n`)
    }
  }, 4)
  onTestFinished(() => clearInterval(timer))
  const end = () => {
    clearInterval(timer)
    publisher.child.stdin.end()
    return publisher.ended
  }
  return { topic, sent, end }
}

test('real measurements cross twelve processes while two primaries are killed in turn', async () => {
  const { nodes } = await startCluster(['--sites', dataFile('scigrid-de/buses.csv'), '--limit', '12'])
  expect(new Set(nodes.map(({ pid }) => pid)).size).toBe(12)
  const [reading, ...gateways] = nodes.slice(0, 5)
  const expendable = new Set(nodes.slice(5))
  const admin = await AdminClient.of(reading.data)

  // Its own log shows when the subscription is acknowledged, and stdbuf has that written at once.
  const subscriber = new Running('stdbuf', [
    '-oL',
    'mosquitto_sub',
    ...at(reading),
    '-t',
    'pmu/+',
    '-q',
    '1',
    '-v',
    '-d',
  ])
  await until(() => subscriber.stdout.includes('Subscribed'))
  const streams = units.map((unit, index) => replay(unit, gateways[index]))
  const rowsOf = (topic) =>
    subscriber.stdout
      .split('\n')
      .slice(0, -1)
      .filter((line) => line.startsWith(`${topic} `))
      .map((line) => line.slice(topic.length + 1))
  const twoMoreLoops = async () => {
    const goal = streams[0].sent.length + 2 * 141
    await until(() => streams[0].sent.length >= goal)
    await until(() => rowsOf('pmu/B90').length >= goal)
  }

  // The balancer may choose a client's gateway, whose death would end the client too.
  const expendablePrimary = async () => {
    const primary = await primaryOf('pmu/B90', nodes, reading)
    if (expendable.has(primary)) return primary
    await admin.move('pmu/B90', [...expendable][0].id, false)
    return false
  }

  for (const survivors of [11, 10]) {
    await twoMoreLoops()
    const victim = await until(expendablePrimary)
    process.kill(victim.pid, 'SIGKILL')
    expendable.delete(victim)
    await untilWhole(survivors, reading)
  }
  await twoMoreLoops()

  for (const ending of await Promise.all(streams.map(({ end }) => end()))) expect(ending).toMatchObject({ code: 0 })
  await until(() => streams.every(({ topic, sent }) => rowsOf(topic).length >= sent.length))
  for (const { topic, sent } of streams) {
    expect(rowsOf(topic)).toEqual(sent)
    const history = await sedax(['sub', topic, '--from', 'start', '--until', 'now', '--url', gateways[3].mqtt])
    expect(history).toMatchObject({ code: 0, stdout: `${sent.join('\n')}\n` })
  }
})
