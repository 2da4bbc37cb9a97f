import type { Socket } from 'node:dgram'
import { EventEmitter } from 'node:events'
import type { NetworkInterfaceInfo } from 'node:os'
import { setImmediate as turn } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import type { Member } from '../../overlay/member.js'
import { foundMesh } from '../../src/network/credentials.js'
import { Mdns, type MdnsOptions } from '../../src/network/mdns.js'
import { dialsPerTick } from '../../src/network/sightings.js'
import { area, heldClock, invite } from './nodes.js'

/** A wire in memory on which every socket hears every other. Nothing here touches a real interface. */
class Wire {
  readonly sockets = new Set<EventEmitter>()
  readonly sent: { from: string; bytes: Buffer }[] = []
  readonly #timers = heldClock()
  #nowMs = 0

  async node(host: number, options: Partial<MdnsOptions> = {}) {
    const [found, warnings]: [Member[], string[]] = [[], []]
    const interfaces: Record<string, NetworkInterfaceInfo[]> = { wlan0: entries(`192.0.2.${host}`) }
    const ignore = () => {}
    const log = { debug: ignore, info: ignore, warn: (_: object, text: string) => warnings.push(text), error: ignore }
    const credentials = options.credentials ?? (await invite())
    const mdns = new Mdns({
      credentials,
      bound: { host: '0.0.0.0', port: 7000 + host },
      interfaces: [],
      runtime: { clock: { ...this.#timers.clock, nowMs: () => this.#nowMs }, random: Math.random, log },
      found: (member) => found.push(member),
      createSocket: () => this.socket(),
      networkInterfaces: () => interfaces,
      ...options,
    })
    onTestFinished(() => mdns.stop())
    return { id: credentials.id, at: credentials.at, found, warnings, interfaces, mdns }
  }

  async advance(seconds: number) {
    for (let second = 0; second < seconds; second++) {
      await turn()
      this.#nowMs += 1000
      this.#timers.expireDeadlines()
      await turn()
    }
  }

  carry(from: string, bytes: Buffer) {
    this.sent.push({ from, bytes })
    queueMicrotask(() => this.sockets.forEach((socket) => socket.emit('message', bytes, { address: from })))
  }

  socket(overrides = {}): Socket {
    let from = 'the default route'
    const socket = Object.assign(new EventEmitter(), {
      bind: (_port: number, _host: string, bound: () => void) =>
        queueMicrotask(() => (this.sockets.add(socket), socket.emit('listening'), bound())),
      send: (bytes: Buffer) => this.carry(from, bytes),
      close: (closed: () => void) => (this.sockets.delete(socket), closed()),
      setMulticastInterface: (address: string) => (from = address),
      addMembership() {},
      setMulticastTTL() {},
      setMulticastLoopback() {},
      ...overrides,
    })
    return socket as unknown as Socket
  }
}

function entries(address: string, internal = false) {
  return [{ family: 'IPv4', address, cidr: `${address}/24`, internal }] as NetworkInterfaceInfo[]
}

test('members find each other, and pass over another mesh', async () => {
  const wire = new Wire()
  const [a, b] = [await wire.node(1), await wire.node(2)]
  const stranger = await wire.node(3, { credentials: await invite(undefined, await foundMesh(area, 3)) })
  await wire.advance(1)
  expect(a.found).toMatchObject([{ id: b.id, at: b.at, addresses: ['/ip4/192.0.2.2/tcp/7002'] }])
  expect([b.found, stranger.found]).toMatchObject([[{ id: a.id }], []])
})

test('a leaf, and a node that listens elsewhere, find others but are not found', async () => {
  const wire = new Wire()
  const hub = await wire.node(1)
  const leaf = await wire.node(2, { bound: undefined })
  const elsewhere = await wire.node(3, { bound: { host: '127.0.0.1', port: 7003 } })
  await wire.advance(1)
  expect([hub.found, leaf.found, elsewhere.found]).toMatchObject([[], [{ id: hub.id }], [{ id: hub.id }]])
})

test('a node that stays is dialled ever more rarely, and one that returns at once', async () => {
  const wire = new Wire()
  const [hub, laptop] = [await wire.node(1), await wire.node(2, { bound: undefined })]
  await wire.advance(120)
  expect(laptop.found).toHaveLength(6)
  delete laptop.interfaces.wlan0
  await wire.advance(20)
  expect([laptop.found.length, wire.sockets.size]).toEqual([6, 1])
  laptop.interfaces.wlan0 = entries('192.0.2.77')
  await wire.advance(2)
  expect(laptop.found.slice(6)).toMatchObject([{ id: hub.id }])
})

test('a crowd is dialled a few at a time, and shares its queries', async () => {
  const wire = new Wire()
  const laptop = await wire.node(100, { bound: undefined })
  for (let host = 1; host <= 12; host++) await wire.node(host)
  await wire.advance(1)
  expect(laptop.found).toHaveLength(dialsPerTick)
  await wire.advance(19)
  expect(new Set(laptop.found.map(({ id }) => id)).size).toBe(12)
  wire.sent.length = 0
  wire.carry('192.0.2.200', Buffer.from('not DNS'))
  await wire.advance(4)
  expect(wire.sent.filter(({ bytes }) => bytes.includes('mesh='))).toHaveLength(12)
})

test('repeated queries get one answer a second, and other networks none', async () => {
  const wire = new Wire()
  const hub = await wire.node(1)
  await wire.advance(2)
  const [query] = wire.sent.splice(0)
  const afar = await wire.node(2, { networkInterfaces: () => ({ eth0: entries('198.51.100.2') }) })
  await wire.advance(1)
  expect(wire.sent.filter(({ from }) => from === '192.0.2.1')).toEqual([])
  for (let count = 0; count < 50; count++) wire.carry('192.0.2.9', query.bytes)
  await wire.advance(1)
  expect(wire.sent.filter(({ from }) => from === '192.0.2.1')).toHaveLength(1)
  expect([hub.found, afar.found]).toEqual([[], []])
})

test('only the chosen interfaces are used, and none that could not be joined', async () => {
  const wire = new Wire()
  const networkInterfaces = () => ({
    lo: entries('127.0.0.1', true),
    eth0: entries('198.51.100.1'),
    wlan0: entries('192.0.2.1'),
  })
  const choosy = await wire.node(1, { networkInterfaces, interfaces: ['wlan0', 'wlna1'] })
  const addMembership = () => {
    throw new Error('ENODEV')
  }
  await wire.node(2, { createSocket: () => wire.socket({ addMembership }) })
  await wire.advance(5)
  expect(new Set(wire.sent.map(({ from }) => from))).toEqual(new Set(['192.0.2.1']))
  expect(choosy.warnings).toEqual([expect.stringContaining('misnamed')])
  await choosy.mdns.stop()
  await wire.advance(1)
  expect(wire.sockets.size).toBe(1)
})

test('a port that is taken is reported once, and stops nothing', async () => {
  const wire = new Wire()
  const socket = wire.socket({ bind() {} })
  const node = await wire.node(1, { createSocket: () => socket })
  socket.emit('error', Object.assign(new Error('bind EADDRINUSE'), { code: 'EADDRINUSE' }))
  await wire.advance(5)
  expect([node.warnings, wire.sent]).toEqual([[expect.stringContaining('Cannot use the mDNS port')], []])
})
