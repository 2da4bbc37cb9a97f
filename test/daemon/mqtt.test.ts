import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { connectAsync, type IClientOptions, type IConnackPacket } from 'mqtt'
import { expect, onTestFinished, test } from 'vitest'
import { invite, type NodeOptions, startNode } from '../../src/index.js'
import { founded, freePort } from '../mqtt/loopback.js'
import { occupyPort, scratchFolder, sedax, until } from '../support/processes.js'

async function start(options: NodeOptions) {
  const node = await startNode({ mesh: freePort, mqtt: freePort, ...options })
  onTestFinished(() => node.stop())
  return node
}

function fileOf(settings: string): string {
  const path = join(scratchFolder(), 'sedax.toml')
  writeFileSync(path, settings)
  return path
}

async function client(url: string | undefined, options: IClientOptions = {}) {
  const inbox: string[] = []
  const all = { protocolVersion: 5, reconnectPeriod: 0, ...options } as const
  const connected = await connectAsync(url!, all, false)
  onTestFinished(() => void connected.end(true))
  connected.on('error', () => undefined).on('message', (topic, payload) => inbox.push(`${topic} ${payload}`))
  return Object.assign(connected, { inbox, connack: connected['connackPacket'] as IConnackPacket })
}

const kept = { clientId: 'meter', clean: false, properties: { sessionExpiryInterval: 86_400 } }

test('the settings cap keep-alive and session expiry, and deny topics even through a wildcard', async () => {
  const config = fileOf('[mqtt]\nmax_keep_alive = "30s"\nmax_session_expiry = "1h"\ndeny_subscribe = "keys/#"')
  const node = await start({ data: await founded(), config })
  const device = await client(node.mqttUrl, { ...kept, keepalive: 600 })
  expect(device.connack.properties).toMatchObject({ serverKeepAlive: 30, sessionExpiryInterval: 3600 })
  await expect(device.subscribeAsync('keys/7')).rejects.toThrow()
  await device.subscribeAsync('#')
  await node.publish('keys/7', 'secret')
  await node.publish('feeder/7', 'open')
  await until(() => device.inbox.length > 0)
  expect(device.inbox).toEqual(['feeder/7 open'])
})

test('WebSocket is off until it is asked for, and then keeps its port', async () => {
  const data = await founded()
  const urlAfter = async (options: Partial<NodeOptions>) => {
    const node = await start({ data, websocket: {}, ...options })
    if (node.websocketUrl) await client(node.websocketUrl, { wsOptions: { origin: 'https://scada.example.net' } })
    await node.stop()
    return node.websocketUrl
  }
  expect(await urlAfter({})).toBeUndefined()
  await expect(urlAfter({ websocket: { port: await occupyPort() } })).rejects.toThrow(
    /WebSocket port .* --websocket-port/,
  )
  const url = await urlAfter({ config: fileOf('[websocket]\nport = 0\norigins = "https://SCADA.example.net:443/"') })
  expect(url).toMatch(/^ws:\/\/127\.0\.0\.1:\d+$/)
  expect(await urlAfter({})).toBe(url)
  expect(await urlAfter({ websocket: { enabled: false } })).toBeUndefined()
})

test("a stop publishes its clients' wills, and leaves their sessions to the other nodes", async () => {
  const data = await founded()
  const staying = await start({ data })
  const join = await invite({ data, at: { latitude: 48.14, longitude: 11.58 } })
  const leaving = await start({ data: scratchFolder(), join, websocket: freePort })
  const will = (payload: string) => ({ topic: 'wills', payload: Buffer.from(payload), qos: 1 as const })
  const meter = await client(leaving.mqttUrl, { ...kept, will: will('meter') })
  await client(leaving.websocketUrl, { will: will('page') })
  await meter.subscribeAsync('orders', { qos: 1 })
  await leaving.stop()

  const wills: string[] = []
  for await (const message of await staying.subscribe('wills', { until: 'now' })) wills.push(message.text())
  expect(wills.sort()).toEqual(['meter', 'page'])
  await staying.publish('orders', 'close')
  const back = await client(staying.mqttUrl, kept)
  expect(back.connack.sessionPresent).toBe(true)
  await until(() => back.inbox.includes('orders close'))
})

test("a lone node's sessions and wills outlast its restart, and `sedax topics` names the sessions", async () => {
  const data = await founded()
  const before = await start({ data })
  const will = { topic: 'state', payload: Buffer.from('offline'), retain: true }
  await (await client(before.mqttUrl, { ...kept, will })).subscribeAsync(['orders', '$share/crew/jobs'], { qos: 1 })
  await before.stop()

  const after = await start({ data, http: freePort })
  await after.publish('orders', 'close')
  const back = await client(after.mqttUrl, kept)
  await back.subscribeAsync('state')
  await until(() => back.inbox.length >= 2)
  expect(back.inbox.sort()).toEqual(['orders close', 'state offline'])
  const { stdout } = await sedax(['topics', '--data', data])
  expect(stdout).toContain('(session of meter)')
  expect(stdout).toContain('(group $share/crew/jobs)')
})

test('a program and MQTT clients share retained values and QoS, and the program sees no internal field', async () => {
  const node = await start({ data: await founded() })
  const device = await client(node.mqttUrl)
  await device.subscribeAsync('state/#', { qos: 2, nl: true })
  await node.publish('state/a', 'old', { retain: true })
  await node.publish('state/a', 'new', { retain: true, qos: 0 })
  await node.publish('state/b', 'cleared', { retain: true })
  await node.publish('state/b', '', { retain: true })

  const messages = (await node.subscribe('state/#', { retained: true }))[Symbol.asyncIterator]()
  const { value } = await messages.next()
  expect([value.text(), value]).toMatchObject(['new', { topic: 'state/a', retained: true, retain: true, qos: 0 }])
  await Promise.all(['state/c', 'state/d'].map((topic) => device.publishAsync(topic, 'live', { qos: 2 })))
  await messages.next()
  expect((await messages.next()).value).toStrictEqual({
    ...{ topic: 'state/d', payload: new TextEncoder().encode('live'), text: expect.any(Function) },
    ...{ time: expect.any(Date), origin: expect.any(String), sequence: 1, late: false },
    ...{ publishedTo: 'state/d', qos: 2, retain: false, retained: false, properties: {} },
  })

  const arrived = new Promise((resolve) => device.once('message', (_topic, _payload, packet) => resolve(packet)))
  await node.publish('state/e', 'exactly once', { qos: 2 })
  expect(await arrived).toMatchObject({ topic: 'state/e', qos: 2 })
})
