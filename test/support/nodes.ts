import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { connectAsync } from 'mqtt'
import { onTestFinished } from 'vitest'
import {
  createMesh,
  type CreateMeshOptions,
  invite,
  type InviteOptions,
  type MeshNode,
  startNode,
} from '../../src/index.js'
import { scratchFolder } from './processes.js'

// Nodes that run in the test's process, with every listener on a free loopback port.

const mesh = { host: '127.0.0.1', port: 0 }
export const area = { south: 47, west: 5.5, north: 55.5, east: 15.5 }
export const berlin = { latitude: 52.52, longitude: 13.4 }
export const munich = { latitude: 48.14, longitude: 11.58 }
export const hamburg = { latitude: 53.55, longitude: 9.99 }

export async function runNode(data: string, invitation?: string) {
  const node = await startNode({ data, join: invitation, mesh, mqtt: { port: 0 }, http: { port: 0 } })
  onTestFinished(() => node.stop())
  return { ...node, data }
}

export async function runFounder(options: Partial<CreateMeshOptions> = {}) {
  const data = scratchFolder()
  await createMesh({ data, area, at: berlin, name: 'berlin', mesh, ...options })
  return runNode(data)
}

export async function runInvited(options: InviteOptions) {
  return runNode(scratchFolder(), await invite(options))
}

export function auditOf(data: string) {
  const lines = readFileSync(join(data, 'audit.log'), 'utf8').trim().split('\n')
  return lines.map((line) => JSON.parse(line))
}

export async function logIn(node: MeshNode, username: string, password: string) {
  const client = await connectAsync(node.mqttUrl, { username, password, protocolVersion: 5, reconnectPeriod: 0 })
  onTestFinished(() => client.endAsync(true))
  return client
}
