import { join } from 'node:path'
import { connect, type IClientOptions } from 'mqtt'
import { onTestFinished } from 'vitest'
import type { MeshNode } from '../../src/index.js'

/** A folder for each release. Its keys and tokens were made for these tests, and guard nothing. */
export const fixtures = join(import.meta.dirname, 'fixtures')
export const password = 'released'

/** With a session that lasts. `payloads` has all that it gets. */
export async function connectAs(node: MeshNode, clientId: string, options: IClientOptions = {}) {
  const session = { clientId, clean: false, properties: { sessionExpiryInterval: 86_400 } }
  const client = connect(node.mqttUrl, {
    ...session,
    ...options,
    username: 'scada',
    password,
    protocolVersion: 5,
    reconnectPeriod: 0,
  })
  const payloads: string[] = []
  client.on('message', (_, payload) => payloads.push(payload.toString()))
  onTestFinished(() => client.endAsync(true))
  await new Promise((resolve, reject) => client.once('connect', resolve).once('error', reject))
  return Object.assign(client, { payloads })
}
