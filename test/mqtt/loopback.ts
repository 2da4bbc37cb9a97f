import { expect, onTestFinished } from 'vitest'
import type { Log } from '../../overlay/runtime.js'
import type { Content } from '../../src/broker/gateway.js'
import { createMesh } from '../../src/daemon/authority.js'
import { SystemClock } from '../../src/daemon/clock.js'
import { startDaemon } from '../../src/daemon/daemon.js'
import type { NodeSettings } from '../../src/daemon/options.js'
import { Clients } from '../../src/mqtt/clients.js'
import { MqttServer } from '../../src/mqtt/server.js'
import { defaultMqttSettings, type MqttSettings } from '../../src/mqtt/settings.js'
import { scryptVerifier } from '../../src/mqtt/verifier.js'
import { overWebSocket } from '../../src/mqtt/websocket.js'
import { scratchFolder } from '../support/processes.js'

export const freePort = { host: '127.0.0.1', port: 0 }

interface Options {
  readonly maxConnections?: number
  readonly origins?: string[]
  readonly mqtt?: Partial<MqttSettings>
  readonly settings?: Partial<NodeSettings>
}

/** The folder of a new mesh's only node. */
export async function founded(): Promise<string> {
  const data = scratchFolder()
  const area = { south: 47, west: 5.5, north: 55.5, east: 15.5 }
  await createMesh({ data, area, at: { latitude: 52.52, longitude: 13.4 }, mesh: freePort })
  return data
}

/** A real node with both kinds of listener on free loopback ports, and its parts laid open. It ends with the test. */
export async function listening({ maxConnections = 100, origins = [], mqtt, settings }: Options = {}) {
  const daemon = await startDaemon({ data: await founded(), settings })
  const { broker } = daemon
  const warnings: string[] = []
  const ignore = () => undefined
  const log: Log = { debug: ignore, info: ignore, warn: (_, text) => void warnings.push(text), error: console.error }
  const runtime = { clock: new SystemClock(), log, random: Math.random }
  const clients = new Clients(
    broker,
    runtime,
    { ...defaultMqttSettings, connections: maxConnections, ...mqtt },
    'test',
    scryptVerifier(log),
  )
  const server = new MqttServer(clients)
  onTestFinished(async () => {
    await server.close()
    runtime.clock.stop()
    await daemon.stop()
  })
  const ports = {
    mqtt: await server.listen(freePort),
    ws: await server.listen(freePort, overWebSocket(clients, origins)),
  }
  const urls = { mqtt: `mqtt://127.0.0.1:${ports.mqtt}`, ws: `ws://127.0.0.1:${ports.ws}` }
  const publisher = broker.publisher()
  const publish = (topic: string, payload: string | Uint8Array, rest?: Partial<Content>) =>
    new Promise<void>((resolve) =>
      publisher.publish(topic, { payload: Buffer.from(payload), qos: 1, ...rest }, resolve),
    )
  return { server, broker, clients, warnings, ports, urls, url: urls.mqtt, publish }
}

export function until(condition: () => boolean): Promise<void> {
  return expect.poll(condition, { interval: 5, timeout: 30_000 }).toBe(true)
}
