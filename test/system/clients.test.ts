import { once } from 'node:events'
import { chmodSync, copyFileSync, readFileSync, writeFileSync } from 'node:fs'
import { createConnection } from 'node:net'
import { join } from 'node:path'
import { connect as connectTls } from 'node:tls'
import { connectAsync, type IClientOptions } from 'mqtt'
import { expect, onTestFinished, test } from 'vitest'
import { WebSocket } from 'ws'
import { mebibyte } from '../../overlay/runtime.js'
import { Authority } from '../../src/broker/policy/authority.js'
import { Policy } from '../../src/broker/policy/policy.js'
import { AdminClient } from '../../src/daemon/admin-client.js'
import { Folder } from '../../src/daemon/folder.js'
import { hashPassword } from '../../src/mqtt/passwords.js'
import { cryptography } from '../../src/network/cryptography.js'
import { connect, encode, publish, subscribe } from '../mqtt/bench.js'
import { founded } from '../mqtt/loopback.js'
import { certificateAuthority } from '../support/certificates.js'
import { longTest } from '../support/form.js'
import { mainPath, onLoopback, type ReadyNode, Running, sedax, until } from '../support/processes.js'

const host = '127.0.0.1'
const portOf = (url: string) => Number(new URL(url).port)

/** A mesh of one node with a small heap, and its CA. */
async function securedNode(settings: string, users: string[]) {
  const ca = certificateAuthority()
  const files = ca.issue('gateway')
  const config = join(ca.folder, 'sedax.toml')
  const tls = '[tls]\ncertificate = "gateway.crt"\nkey = "gateway.key"\nclient_ca = "ca.crt"'
  writeFileSync(config, `mqtts.port = 0\nwebsocket.port = 0\n${settings}\n${tls}`)
  const data = await founded()
  const args = ['--max-old-space-size=256', mainPath, 'node', '--json', '--data', data, '--config', config]
  const running = new Running(process.execPath, [...args, ...onLoopback])
  const node = await running.json<ReadyNode>()
  const authority = await new Folder(data).authorityKey()
  const policy = new Policy(cryptography, cryptography.publicKeyOf(authority))
  const user = { publish: ['#'], subscribe: ['#'], deny: [], password: await hashPassword(Buffer.from('secret')) }
  const decree = new Authority(authority, policy, Date.now).decree(users.map((name) => ['user', name, user]))
  await (await AdminClient.at({ data })).enact(decree)
  return { ...node, running, ca, files }
}

async function client(url: string, options: IClientOptions) {
  const connected = await connectAsync(url, { protocolVersion: 5, reconnectPeriod: 0, ...options }, false)
  onTestFinished(() => void connected.end(true))
  return connected.on('error', () => undefined)
}

function dial(url: string, ...parts: Buffer[]) {
  const socket = createConnection(portOf(url), host).on('error', () => undefined)
  onTestFinished(() => void socket.destroy())
  const state = { socket, received: Buffer.alloc(0) }
  socket.on('data', (bytes) => (state.received = Buffer.concat([state.received, bytes])))
  for (const part of parts) socket.write(part)
  return state
}

test('clients log in over TLS by certificate or password, and a new certificate needs no restart', async () => {
  const node = await securedNode('websocket.tls = true\nhttp.tls = true', ['meter'])
  const { ca, files, running } = node
  const trust = { ca: readFileSync(ca.cert) }
  const inbox: string[] = []
  const reader = await client(node.ws, { ...trust, username: 'meter', password: 'secret' })
  await reader.on('message', (_, payload) => inbox.push(payload.toString())).subscribeAsync('a')

  const mosquitto = async (message: string, { cert, key }) => {
    const flags = ['-h', host, '-p', String(portOf(node.mqtts)), '--cafile', ca.cert, '--cert', cert, '--key', key]
    return (await new Running('mosquitto_pub', [...flags, '-q', '1', '-t', 'a', '-m', message]).ended).code
  }
  const meter = ca.issue('meter')
  expect(await mosquitto('foreign', certificateAuthority().issue('meter'))).not.toBe(0)
  expect(await mosquitto('no user', ca.issue('stranger'))).not.toBe(0)
  expect(await mosquitto('mosquitto', meter)).toBe(0)
  const pub = (message: string, url: string, ...flags: string[]) =>
    sedax(['pub', 'a', message, '--url', url, ...flags], { env: { SEDAX_PASSWORD: 'secret' } })
  const misnamed = node.ws.replace(host, 'localhost')
  expect((await pub('untrusted', node.mqtts, '-u', 'meter')).stderr).toContain('Give --cafile')
  expect((await pub('misnamed', node.mqtts.replace(host, 'localhost'), '--cafile', ca.cert)).stderr).toContain(
    '--insecure',
  )
  expect(
    await pub('wss', misnamed, '--cafile', ca.cert, '--insecure', '--cert', meter.cert, '--key', meter.key),
  ).toMatchObject({ code: 0 })

  const shown = async (url: string) => {
    const socket = connectTls({ host, port: portOf(url), ...trust })
    await once(socket, 'secureConnect')
    const { subject } = socket.getPeerCertificate()
    socket.destroy()
    return subject.CN
  }
  const renewed = ca.issue('renewed')
  copyFileSync(renewed.cert, files.cert)
  running.child.kill('SIGHUP')
  await until(() => running.stderr.includes('Keeping the earlier TLS files'))
  expect(await shown(node.mqtts)).toBe('gateway')
  chmodSync(renewed.key, 0o644)
  copyFileSync(renewed.key, files.key)
  await until(() => running.stderr.includes('can read the TLS key'))
  expect(await Promise.all([node.mqtts, node.ws, node.http].map(shown))).toEqual(Array(3).fill('renewed'))
  expect(await pub('renewed', node.mqtts, '--cafile', ca.cert, '-u', 'meter')).toMatchObject({ code: 0 })
  await until(() => inbox.includes('renewed'))
  expect(inbox).toEqual(['mosquitto', 'wss', 'renewed'])
  expect(running.stderr).not.toContain('secret')
})

longTest(
  'with a heap of 256 MB, a client is served through input past each limit and a thousand logins at once',
  async () => {
    const limits =
      'topic_length = 100\ntopic_depth = 8\nsubscriptions = 10\npublish_rate = 2000\nhandshakes = 1100\nconnections = 1200\nhandshake_time = "5s"\nlogin_attempts = 20'
    const node = await securedNode(`[limits]\n${limits}`, ['scada', 'meter'])
    const login = (username: string, password = 'secret') =>
      encode(connect(5, { username, password: Buffer.from(password) }), 5)
    const good = await client(node.mqtt, { username: 'scada', password: 'secret' })
    const beat = { count: 0, lastMs: performance.now(), longestGapMs: 0 }
    good.on('message', () => {
      beat.count++
      beat.longestGapMs = Math.max(beat.longestGapMs, performance.now() - beat.lastMs)
      beat.lastMs = performance.now()
      setTimeout(() => good.publish('beat', '', { qos: 1 }, () => undefined), 2)
    })
    await good.subscribeAsync('beat', { qos: 1 })
    await good.publishAsync('beat', '', { qos: 1 })
    const isServed = async () => {
      const { count } = beat
      await until(() => beat.count > count + 3)
    }
    const refuses = async (words: string, ...packets) => {
      const peer = dial(node.mqtt, login('scada'), ...packets.map((packet) => encode(packet, 5)))
      await until(() => peer.received.includes(words))
      peer.socket.destroy()
      await isServed()
    }
    await refuses('over the limit', Buffer.from([0x30, 0xff, 0xff, 0xff, 0x7f]))
    await refuses('limits.topic_length', publish('x'.repeat(101), ''))
    await refuses('limits.topic_depth', publish('/'.repeat(8), ''))
    await refuses('at most 10 filters', subscribe([...'abcdefghijk']))
    await refuses('limits.publish_rate', Buffer.concat(Array(200_000).fill(encode(publish('flood', ''), 5))))

    const unfinished = encode(publish('a', Buffer.alloc(4 * mebibyte)), 5).subarray(0, -1)
    const hoarders = Array.from({ length: 80 }, () => dial(node.mqtt, login('scada'), unfinished))
    await until(() => hoarders.filter(({ received }) => received.includes('limits.partial_packets')).length >= 48)
    for (const { socket } of hoarders) socket.destroy()
    const sockets = Array.from({ length: 50 }, () => new WebSocket(node.ws, 'mqtt').on('error', () => undefined))
    for (const socket of sockets) {
      socket.on('open', () => {
        socket.send(login('scada'))
        socket.send(unfinished, { fin: false })
      })
    }
    await until(() => sockets.filter(({ readyState }) => readyState === WebSocket.CLOSED).length >= 18)
    for (const socket of sockets) socket.terminate()
    await isServed()

    const idlers = []
    for (let n = 0; n < 1300; n++) {
      idlers.push(dial([node.mqtt, node.mqtts, node.ws][n % 3]))
      await once(idlers[n].socket, 'connect')
    }
    await until(() => node.running.stderr.includes('limits.handshakes'))
    await client(node.mqtt, { username: 'scada', password: 'secret' })
    await until(() => idlers.every(({ socket }) => socket.closed))

    const isRight = (n: number) => n % 4 === 0
    const crowd = Array.from({ length: 1000 }, (_, n) =>
      dial(node.mqtt, isRight(n) ? login('meter') : login(`user${n % 50}`, `guess${n}`)),
    )
    // Dialling has held up this process, which is not the node's doing.
    Object.assign(beat, { lastMs: performance.now(), longestGapMs: 0 })
    const answered = () => crowd.filter(({ received }) => received.length > 0).length
    const pendingAtBeats = new Set<number>()
    good.on('message', () => pendingAtBeats.add(1000 - answered()))
    await until(() => answered() === 1000)
    console.info(`The longest gap between deliveries amid the logins was ${Math.round(beat.longestGapMs)} ms.`)
    expect(pendingAtBeats.size).toBeGreaterThan(20)
    const codes = (right: boolean) =>
      new Set(crowd.filter((_, n) => isRight(n) === right).map(({ received }) => received[3]))
    expect(codes(true)).toEqual(new Set([0]))
    expect([...codes(false)].filter((code) => code !== 0x89).sort()).toEqual([0x86, 0x9f])

    for (let n = 0; !node.running.stderr.includes('too many (limits.connections)'); n++) {
      expect(n).toBeLessThan(25)
      const batch = Array.from({ length: 50 }, () => dial(node.mqtt, login('scada')))
      await until(() => batch.every(({ received, socket }) => received.length > 0 || socket.closed))
    }
    await isServed()
  },
)
