import { chmodSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { connectAsync } from 'mqtt'
import { expect, onTestFinished, test } from 'vitest'
import { simulatedMesh } from '../../sims/index.js'
import { readConfig } from '../../src/daemon/config.js'
import { examine } from '../../src/daemon/doctor/doctor.js'
import { warningsOf } from '../../src/daemon/warnings.js'
import { startNode } from '../../src/index.js'
import { munich, runFounder, runInvited } from '../support/nodes.js'
import { occupyPort, scratchFolder, until } from '../support/processes.js'

function fileWith(text: string): string {
  const path = join(scratchFolder(), 'sedax.toml')
  writeFileSync(path, text)
  return path
}

test('the environment overrules the file, and a mistake in it is named', async () => {
  const file = fileWith('[retention]\nage = "1d"\ntopic_size = "1MiB"')
  const environment = {
    SEDAX_RETENTION_AGE: '2h',
    SEDAX_MQTT_PORT: '1999',
    SEDAX_MQTTS_PORT: '',
    SEDAX_DELAY_TOLERANCE_ENABLED: 'true',
    SEDAX_STORE_FILTERS: '["a,b", "c/#"]',
    SEDAX_MESH_ADVERTISE: '[::1]:7000',
    SEDAX_TOKEN: 'not a setting',
  }
  expect(await readConfig(file, environment)).toMatchObject({
    retention: { age: 7_200_000, topic_size: 2 ** 20 },
    mqtt: { port: 1999 },
    mqtts: {},
    delay_tolerance: { enabled: true },
    store: { filters: ['a,b', 'c/#'] },
    mesh: { advertise: ['[::1]:7000'] },
  })
  await expect(readConfig(file, { SEDAX_RETENTION_AGE: '7' })).rejects.toThrow(
    'In SEDAX_RETENTION_AGE, retention.age must be',
  )
  await expect(readConfig(undefined, { SEDAX_LOG_LEVLE: 'warn' })).rejects.toThrow('Did you mean SEDAX_LOG_LEVEL?')
})

test('a reload applies what it can, names the rest, and takes nothing from a file with a mistake', async () => {
  const founder = await runFounder()
  await founder.stop()
  const config = fileWith('')
  const node = await startNode({ data: founder.data, config, mqtt: { port: 0 } })
  onTestFinished(() => node.stop())
  const capacity = async () => (await node.status()).nodes[0].capacity

  writeFileSync(config, '[retention]\nnode_size = "1GiB"\n[mqtt]\ndeny_subscribe = "x"\n[mesh]\ncluster = "north"')
  expect(await node.reload()).toEqual({
    applied: ['mqtt.deny_subscribe', 'retention.node_size'],
    awaitingRestart: ['mesh.cluster'],
  })
  await until(async () => (await capacity()) === 2 ** 30)
  const client = await connectAsync(node.mqttUrl, { protocolVersion: 5 })
  onTestFinished(() => client.endAsync(true))
  await expect(client.subscribeAsync('x')).rejects.toThrow('Subscribe error')

  writeFileSync(config, '[retention]\nnode_size = "2GiB"\nage = 7')
  await expect(node.reload()).rejects.toThrow('retention.age must be')
  writeFileSync(config, '[retention]\nnode_size = "2GiB"\n[http]\ntls = true')
  await expect(node.reload()).rejects.toThrow('Set tls.certificate')
  expect(await capacity()).toBe(2 ** 30)
})

test('the doctor finds what is wrong with a node, running or not, and says what to do', async () => {
  const berlin = await runFounder()
  const other = await runInvited({ data: berlin.data, at: munich, name: 'munich' })
  const troubles = async (config?: string) => {
    const { running, findings } = await examine(other.data, config, {})
    const lines = findings
      .filter(({ verdict }) => verdict !== 'ok')
      .map(({ verdict, check, text }) => `${verdict} ${check}: ${text}`)
    return { running, checks: new Set(findings.map(({ check }) => check)).size, text: lines.join('\n') }
  }
  expect(await troubles()).toEqual({ running: true, checks: 6, text: expect.not.stringContaining('problem') })

  await Promise.all([berlin.stop(), other.stop()])
  chmodSync(other.data, 0o755)
  const nextWeek = new Date(Date.now() + 7 * 86_400_000)
  utimesSync(join(other.data, 'store'), nextWeek, nextWeek)
  const file = `[mqtt]\nport = ${await occupyPort()}\n[http]\ntls = true\n[tls]\ncertificate = "none.crt"\nkey = "none.key"\n[retention]\nnode_size = "9000TB"`
  const { running, text } = await troubles(fileWith(file))
  expect(running).toBe(false)
  for (const finding of [
    /problem ports: The MQTT port \d+ .* is in use\. Stop/,
    /warning peers: berlin is out of reach at 127.0.0.1/,
    /warning disk: .* lower retention.node_size/,
    /warning disk: .* chmod 700/,
    /warning clock: .* before times that this node has seen/,
    /problem certificates: Cannot read .*none.crt/,
  ]) {
    expect(text).toMatch(finding)
  }
  expect((await troubles(fileWith('[mqt]'))).text).toMatch(/problem configuration: .* Did you mean mqtt\?/)
})

test('the warnings follow an island, a wrong clock and a store that fills', async () => {
  const mesh = await simulatedMesh({ nodes: 4, settings: { rebalance: false } })
  const [first, , , last] = mesh.nodes
  const warnings = async (node = first) => warningsOf(await node.status()).join('\n')
  await first.publish('feeder/7', new Uint8Array(8000))
  await mesh.advance(5000)
  expect(await warnings()).toBe('')

  mesh.partition([last])
  await mesh.settle()
  expect(await warnings()).toMatch(/^n3 is out of reach/)
  expect(await warnings(last)).toMatch(/are out of reach.*\nMessages have one copy only/)
  await mesh.heal()

  const [primary] = mesh.closestTo('feeder/7')
  primary.configure({ nodeBytes: 10_000 })
  last.wallOffsetMs = 3_600_000
  await mesh.advance(10)
  expect(await warnings()).toMatch(new RegExp(`^(.*\\n)?The store of ${primary.id} is near.*The clock of n3`, 's'))
  expect(await warnings()).not.toContain('out of reach')
})

test('the mesh tells its moves, the newest first, and a strategy can be changed while it runs', async () => {
  const mesh = await simulatedMesh({ nodes: 6, settings: { strategy: 'none' } })
  const [node] = mesh.nodes
  for (let topic = 0; topic < 60; topic++) node.send(`t/${topic}`, 'x')
  await mesh.advance(10_000)
  expect(await node.moves()).toEqual([])
  for (const each of mesh.nodes) each.configure({ strategy: 'priced' })
  await mesh.advance(20_000)
  await node.pauseBalancing()
  await mesh.advance(2000)
  const to = mesh.closestTo('t/0')[2]
  await node.move('t/0', to)
  expect(await node.moves(2)).toMatchObject([
    { topic: 't/0', to: [to.at.x, to.at.y], reason: 'an operator asked for it' },
    { reason: expect.stringMatching(/^priced found/) },
  ])
})
