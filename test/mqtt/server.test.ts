import { once } from 'node:events'
import { createConnection } from 'node:net'
import { connectAsync } from 'mqtt'
import { expect, onTestFinished, test } from 'vitest'
import { connect, encode, subscribe } from './bench.js'
import { listening, until } from './loopback.js'

async function client(url: string, protocolVersion: 3 | 4 | 5 = 5) {
  const protocolId = protocolVersion === 3 ? 'MQIsdp' : 'MQTT'
  const connected = await connectAsync(url, { protocolId, protocolVersion, reconnectPeriod: 0 }, false)
  onTestFinished(() => void connected.end(true))
  return connected
}

test.each([3, 4, 5] as const)('MQTT.js gets its own messages back in order at level %i', async (version) => {
  const { url } = await listening()
  const device = await client(url, version)
  const received: string[] = []
  device.on('message', (_, payload) => received.push(payload.toString()))
  const sent = Array.from({ length: 300 }, (_, n) => String(n))
  device.subscribe('feeder/+', { qos: 1 })
  await Promise.all(sent.map((text) => device.publishAsync('feeder/7', text, { qos: 1 })))
  await until(() => received.length === sent.length)
  expect(received).toEqual(sent)
})

test("a port in use is Node's own error", async () => {
  const { server } = await listening()
  await expect(listening({ port: server.port })).rejects.toMatchObject({ code: 'EADDRINUSE' })
})

test('connections are counted and bounded', async () => {
  const { server, url, log } = await listening({ maxConnections: 1 })
  const first = await client(url)
  await expect(client(url)).rejects.toThrow()
  expect([server.connections, log.warnings.length]).toEqual([1, 1])
  await first.endAsync()
  await until(() => server.connections === 0)
})

test('a stop lets acknowledgements out, and then tells the client', async () => {
  const { server, gateway, url } = await listening()
  gateway.acknowledgements = 0
  const device = await client(url)
  const told = new Promise((resolve) => device.once('disconnect', resolve))
  const published = device.publishAsync('a', 'x', { qos: 1 })
  await until(() => gateway.withheld.length === 1)
  server.stopReading()
  gateway.withheld[0]?.()
  await Promise.all([server.close(), published])
  expect(await told).toMatchObject({ reasonCode: 0x8b })
})

test('a subscriber that never reads holds up neither another nor the close', async () => {
  const { server, gateway, url } = await listening()
  const stuck = createConnection(server.port, '127.0.0.1').on('error', () => undefined)
  onTestFinished(() => void stuck.destroy())
  await once(stuck, 'connect')
  stuck.write(Buffer.concat([encode(connect(4), 4), encode(subscribe(['a'], 0), 4)]))
  await until(() => gateway.readers.size === 1)
  const healthy = await client(url)
  let count = 0
  await healthy.on('message', () => count++).subscribeAsync('a')
  for (let n = 0; n < 500; n++) gateway.add('a', Buffer.alloc(65_536))
  await until(() => count === 500)
  expect([...gateway.readers][0]?.cursor).toBeLessThan(500)
  await server.close()
  await until(() => server.connections === 0)
})
