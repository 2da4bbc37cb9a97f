import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Socket } from 'node:net'
import { onTestFinished, vi } from 'vitest'
import type { Member } from '../../overlay/member.js'
import type { Packet } from '../../overlay/packets.js'
import { areaOf } from '../../overlay/plane.js'
import type { Clock } from '../../overlay/runtime.js'
import type { LinkEvents } from '../../overlay/transport.js'
import type { BrokerMessage } from '../../src/broker/messages.js'
import { multiaddrOf } from '../../src/network/addresses.js'
import { type AdmissionRecord, Admissions } from '../../src/network/admissions.js'
import { type Credentials, foundMesh, issueCredentials } from '../../src/network/credentials.js'
import {
  type MeshListener,
  type Refusal,
  startTransport,
  type TransportOptions,
} from '../../src/network/libp2p-transport.js'

export const host = '127.0.0.1'
export const area = areaOf({ south: 47, west: 6, north: 55, east: 15 })
const ourMesh = await foundMesh(area, 3)
let issued = 0

export function invite(
  at = { x: ++issued, y: 0 },
  { authorityKey, charter } = ourMesh,
  invited?,
): Promise<Credentials> {
  return issueCredentials(authorityKey, charter, { name: `node-${issued}`, at, invited })
}

export function until<Result>(check: () => Result): Promise<Result> {
  return vi.waitFor(check, { timeout: 30_000, interval: 2 })
}

/** Real time, except that a delay passes only when the test says so. */
export function heldClock() {
  const held = new Set<() => void>()
  const clock: Clock = {
    nowMs: () => performance.now(),
    wallMs: () => Date.now(),
    after(delayMs, action) {
      const run = () => void (held.delete(run) && action())
      held.add(run)
      if (delayMs === 0) setImmediate(run)
      return () => void held.delete(run)
    },
  }
  return { clock, expireDeadlines: () => [...held].forEach((run) => run()) }
}

interface Standing {
  instance: string
  record: AdmissionRecord
  wallMs: () => number
  revoked: string[]
}

/** A real transport on loopback, and a record of all that it reports. */
export async function startNode(options: Partial<TransportOptions & MeshListener & Standing> = {}) {
  const credentials = options.credentials ?? (await invite())
  const { clock, expireDeadlines } = heldClock()
  const seen = {
    changes: [] as ('opened' | 'closed')[],
    members: [] as Member[],
    packets: [] as Packet<BrokerMessage>[],
    refusals: [] as Refusal[],
    warnings: [] as object[],
    heard: 0,
    record: options.record ?? { vouchers: [], witnessed: [] },
  }
  const ignore = () => {}
  const warn = (fields: object) => void seen.warnings.push(fields)
  const transport = await startTransport({
    credentials,
    admissions: new Admissions(credentials, options.instance ?? 'first', seen.record, {
      clock: { ...clock, wallMs: options.wallMs ?? clock.wallMs },
      isRevoked: (id) => options.revoked?.includes(id) ?? false,
      remember: (record) => void (seen.record = record),
    }),
    listener: { host: options.host ?? host, port: options.port ?? 0, advertise: options.advertise ?? [] },
    runtime: { clock, random: Math.random, log: { debug: ignore, info: ignore, warn, error: warn } },
    onRefused: (refusal) => void seen.refusals.push(refusal),
    ...options,
  })
  onTestFinished(() => transport.stop())
  const events: LinkEvents<BrokerMessage> = {
    opened(member) {
      seen.changes.push('opened')
      seen.members.push(member)
    },
    heard: () => void seen.heard++,
    received: (_, packet) => void seen.packets.push(packet),
    closed: () => void seen.changes.push('closed'),
  }
  transport.attach(events)
  return Object.assign(seen, {
    transport,
    self: transport.self,
    id: credentials.id,
    credentials,
    events,
    expireDeadlines,
  })
}

export type TestNode = Awaited<ReturnType<typeof startNode>>

/** A way to `node` that can be frozen like a stopped process, or cut like a killed one. */
export async function relayTo(node: TestNode) {
  const sockets = new Set<Socket>()
  let frozen = false
  const join = (from: Socket, to: Socket) => {
    sockets.add(from)
    from.on('data', (bytes) => frozen || to.write(bytes))
    from.on('error', () => from.destroy())
    from.on('close', () => sockets.delete(from) && !frozen && to.end())
  }
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ host, port: node.transport.bound.port, noDelay: true })
    join(near, far)
    join(far, near)
  })
  await once(server.listen(0, host), 'listening')
  const cut = () => sockets.forEach((socket) => socket.destroy())
  onTestFinished(() => {
    cut()
    server.close()
  })
  const member = { ...node.self, addresses: [multiaddrOf(host, (server.address() as AddressInfo).port)] }
  return { member, sockets, cut, freeze: () => void (frozen = true) }
}
