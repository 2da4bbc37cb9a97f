import { connectAsync, type IClientOptions } from 'mqtt'
import { describe, expect, onTestFinished, test } from 'vitest'
import { freePort, listening, until } from './loopback.js'

async function client(url: string, options: IClientOptions = {}) {
  const connected = await connectAsync(url, { protocolVersion: 5, reconnectPeriod: 0, ...options }, false)
  onTestFinished(() => void connected.end(true))
  return connected.on('error', () => undefined)
}

test("a port in use is Node's own error", async () => {
  const { server, ports } = await listening()
  await expect(server.listen({ ...freePort, port: ports.mqtt })).rejects.toMatchObject({ code: 'EADDRINUSE' })
})

test('the connections of both listeners are counted together, and bounded', async () => {
  const { server, urls, warnings } = await listening({ maxConnections: 2 })
  const admitted = [await client(urls.mqtt), await client(urls.ws)]
  await expect(client(urls.mqtt)).rejects.toThrow()
  await expect(client(urls.ws)).rejects.toThrow()
  expect([server.connections, warnings.length]).toEqual([2, 1])
  await Promise.all(admitted.map((each) => each.endAsync()))
  await until(() => server.connections === 0)
})

describe.each(['mqtt', 'ws'] as const)('over %s', (scheme) => {
  test('MQTT.js gets its own messages back in order, in every version', async () => {
    const { urls } = await listening()
    for (const protocolVersion of [3, 4, 5] as const) {
      const device = await client(urls[scheme], {
        protocolVersion,
        protocolId: protocolVersion === 3 ? 'MQIsdp' : 'MQTT',
      })
      const received: string[] = []
      device.on('message', (_, payload) => received.push(payload.toString()))
      const sent = Array.from({ length: 300 }, (_, n) => String(n))
      device.subscribe('feeder/+', { qos: 1 })
      await Promise.all(sent.map((text) => device.publishAsync('feeder/7', text, { qos: 1 })))
      await until(() => received.length === sent.length)
      expect(received).toEqual(sent)
      await device.endAsync()
    }
  })

  test('a stop lets acknowledgements out, and then tells the client', async () => {
    const { server, broker, urls } = await listening()
    const device = await client(urls[scheme])
    const told = new Promise((resolve) => device.once('disconnect', resolve))
    const published = device.publishAsync('a', 'x', { qos: 1 })
    while (broker.counters.published === 0) await new Promise(setImmediate)
    server.stopReading()
    await broker.whenAcknowledged()
    await Promise.all([server.close(), published])
    expect(await told).toMatchObject({ reasonCode: 0x8b })
  })

  test('a subscriber that stops reading is sent no more, and holds up neither another nor the close', async () => {
    const { server, clients, urls, publish } = await listening()
    const [stuck, healthy] = [await client(urls[scheme]), await client(urls[scheme])]
    stuck.handleMessage = () => undefined
    let count = 0
    await Promise.all([stuck, healthy.on('message', () => count++)].map((each) => each.subscribeAsync('a')))
    for (let n = 0; n < 120; n++) await publish('a', Buffer.alloc(256 * 1024))
    await until(() => count === 120)
    expect(clients.traffic['publish/messages/sent'] - count).toBeLessThan(120)
    await server.close()
    await until(() => server.connections === 0)
  })
})
