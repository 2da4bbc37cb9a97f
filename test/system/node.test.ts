import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import type { Location, MeshStatus } from '../../src/index.js'
import {
  type Ending,
  occupyPort,
  onLoopback,
  scratchFolder,
  sedax,
  sedaxJson,
  startNodeProcess,
} from '../support/processes.js'

const inChile = ['--at', '-33.45,-70.67', '--area', '-56,-76,-17,-66', '--mesh-host', '127.0.0.1', '--mesh-port', '0']

async function init(): Promise<string> {
  const data = join(scratchFolder(), 'santiago')
  await sedaxJson(['init', '--data', data, '--name', 'santiago', ...inChile])
  return data
}

async function invite(data: string): Promise<string> {
  return (await sedax(['invite', '--data', data, '--at', '-36.83,-73.05', '--name', 'concepción'])).stdout
}

function expectOneMessage({ code, stdout, stderr }: Ending, message: RegExp): void {
  const said = stderr.split('\n').filter((line) => line !== '' && !line.startsWith('{'))
  expect({ code, stdout, said }).toEqual({ code: 1, stdout: '', said: [expect.stringMatching(message)] })
}

test('an invitation made before the founder ran admits one node, and only one', async () => {
  const data = await init()
  const invitation = await invite(data)
  const founder = await startNodeProcess(['--data', data, '--mqtt-port', '0', '--http-port', '0'])
  const joining = ['--data', scratchFolder(), '--join', invitation, ...onLoopback]
  const second = await startNodeProcess(joining)
  const { nodes } = await sedaxJson<MeshStatus>(['status', '--data', second.data])
  expect(nodes.find(({ id }) => id === second.id)).toMatchObject({ name: 'concepción', neighbours: [founder.id] })

  const copy = join(scratchFolder(), 'copy')
  expectOneMessage(await sedax(['node', '--data', copy, '--join', invitation, ...onLoopback]), /refused.*invit/)
  expect(existsSync(copy)).toBe(false)

  await second.process.stop()
  expect((await startNodeProcess(joining)).id).toBe(second.id)
})

test('after SIGTERM, --data alone brings back the same node, ports and settings', async () => {
  const config = join(scratchFolder(), 'sedax.toml')
  writeFileSync(config, 'log.level = "silent"')
  const data = await init()
  const before = await startNodeProcess(['--data', data, '--config', config, ...onLoopback])
  expect(await sedax(['pub', 'feeder/7', 'open', '--url', before.mqtt])).toMatchObject({ code: 0 })
  expect(await before.process.stop('SIGTERM')).toMatchObject({ code: 0, stderr: '' })
  expectOneMessage(await sedax(['status', '--data', data]), /No node answers/)

  const after = await startNodeProcess(['--data', data])
  expect(after).toMatchObject({ id: before.id, mqtt: before.mqtt, http: before.http })
  expect((await sedax(['sub', '#', '--from', 'start', '--until', 'now', '--url', after.mqtt])).stdout).toBe('open\n')
  expect(await after.process.stop('SIGINT')).toMatchObject({ code: 0, stderr: '' })
})

test('a running node keeps its folder to itself, and its API to whoever has the token', async () => {
  const { id, data, http } = await startNodeProcess(['--data', await init(), ...onLoopback])
  expectOneMessage(await sedax(['node', '--data', data, ...onLoopback]), /already running/)

  const answers = await Promise.all(['/healthz', '/readyz', '/v1/status'].map((path) => fetch(http + path)))
  expect(answers.map(({ status }) => status)).toEqual([200, 200, 401])
  expectOneMessage(await sedax(['status', '--url', http, '--token', 'guess']), /token is missing or wrong/)
  const env = { SEDAX_TOKEN: readFileSync(join(data, 'admin.token'), 'utf8') }
  const location = await sedaxJson<Location>(['locate', 'a b/ü?&', '--url', http], { env })
  expect(location).toMatchObject({ topic: 'a b/ü?&', primary: id, secondary: null })
  expectOneMessage(await sedax(['locate', 'a/#', '--data', data]), /only a filter/)
})

test('a port in use is named with its flag, and is not remembered', async () => {
  const [data, port] = [await init(), String(await occupyPort())]
  for (const flag of ['--mqtt-port', '--websocket-port', '--mesh-port', '--http-port']) {
    const ending = await sedax(['node', '--data', data, ...onLoopback, flag, port])
    expectOneMessage(ending, new RegExp(`port ${port} .* in use.*${flag}`))
  }
  expect(readFileSync(join(data, 'memory.json'), 'utf8')).not.toContain(port)
})

test('a bad invitation, position or folder gets one message, and leaves nothing', async () => {
  const root = scratchFolder()
  const data = join(root, 'node')
  writeFileSync(join(root, 'file'), '')
  expectOneMessage(await sedax(['node', '--data', data, '--join', 'sedax1_AAAA', ...onLoopback]), /cut off or altered/)
  expectOneMessage(await sedax(['node', '--data', data, ...onLoopback]), /no node in .*sedax init/)
  expectOneMessage(await sedax(['init', '--data', data, ...inChile, '--at', '-70.67,-33.45']), /latitude first/)
  expectOneMessage(await sedax(['init', '--data', data, ...inChile, '--at', '33,45,70,67']), /Give LAT,LON/)
  expectOneMessage(await sedax(['init', '--data', join(root, 'file', 'node'), ...inChile]), /may write to/)
  expect(readdirSync(root)).toEqual(['file'])
})
