// What connections cost a gateway, on real processes: 10,000 at once, and one that stops reading.
// Arguments name the parts to run: clean, persistent and stalled. It needs Linux, and `ulimit -n` above 10,100.
import { loadavg } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { connectAsync, type IClientOptions, type MqttClient } from 'mqtt'
import { type LocalMesh, withLocalMesh } from '../cli/local-mesh.js'
import { scatter } from '../cli/mesh-layout.js'
import type { ReadyNode } from '../cli/node.js'
import { InputError, invariant } from '../overlay/errors.js'
import { kibibyte, minute, second } from '../overlay/runtime.js'
import { renewalMs } from '../src/broker/records/tenures.js'
import { repeat } from './repeat.js'
import { judge, machine, median, memoryOf, timed } from './report.js'
import { pinInPlace } from './scenarios.js'

const nodeCount = 3
const connections = 10_000
const megabyte = 1e6
const rounds = 5
const messagesPerRound = 10_000
const payload = Buffer.alloc(4 * kibibyte)
const { signal } = new AbortController()

const parts: Record<string, (mesh: LocalMesh) => Promise<void>> = {
  async clean(mesh) {
    judge('The most at any time', await crowd(mesh, 'clean sessions', () => ({})), 400, ' MB')
  },
  /** It has no limit, since the gateway also stores its share of the sessions. */
  async persistent(mesh) {
    const most = await crowd(mesh, 'persistent sessions with wills', (index) => ({
      clean: false,
      properties: { sessionExpiryInterval: 3600 },
      will: { topic: `device/${index}/status`, payload: 'gone', qos: 1 },
    }))
    console.log(`The most at any time: ${most} MB`)
  },
  stalled,
}

/** A client that counts what it gets. */
interface Subscriber {
  readonly client: MqttClient
  received: number
}

const clients: MqttClient[] = []

async function clientAt({ mqtt }: ReadyNode, options: IClientOptions = {}): Promise<MqttClient> {
  const client = await connectAsync(mqtt, { protocolVersion: 5, reconnectPeriod: 0, ...options }, false)
  clients.push(client)
  return client
}

async function subscriberAt(gateway: ReadyNode, topic: string, options?: IClientOptions): Promise<Subscriber> {
  const subscriber = { client: await clientAt(gateway, options), received: 0 }
  await subscriber.client.on('message', () => subscriber.received++).subscribeAsync(topic, { qos: 1 })
  return subscriber
}

/** Every device has a subscription of its own, and gets a command on it from another gateway. Returns the peak in MB. */
async function crowd(
  { nodes }: LocalMesh,
  kind: string,
  optionsOf: (index: number) => IClientOptions,
): Promise<number> {
  const [gateway, source] = nodes
  invariant(gateway && source, 'the mesh has nodes for every role')
  const topicOf = (index: number): string => `device/${index}/command`
  const idle = memoryOf(gateway, 'VmRSS')
  const devices: Subscriber[] = []
  const seconds = await timed(() =>
    repeat(connections, async (index) => {
      devices.push(await subscriberAt(gateway, topicOf(index), { clientId: `device-${index}`, ...optionsOf(index) }))
    }),
  )
  console.log(`${connections} ${kind} connected and subscribed in ${seconds.toFixed(1)} s, ${load()}`)
  const connected = memoryOf(gateway, 'VmRSS')

  const publisher = await clientAt(source)
  await repeat(connections, (index) => publisher.publishAsync(topicOf(index), 'read', { qos: 1 }))
  await until(() => devices.every(({ received }) => received > 0))
  await sleep(renewalMs + 5 * second)
  const served = devices.filter(({ client, received }) => client.connected && received === 1).length
  invariant(served === connections, `every device stays connected and gets its command once, but only ${served} did`)
  console.log(
    `Resident: ${idle} MB when idle, ${connected} MB when connected, ` +
      `and ${memoryOf(gateway, 'VmRSS')} MB after a message to each and a renewal of every session`,
  )
  return memoryOf(gateway, 'VmHWM')
}

/** The gateway holds no copy of the topic, so that its memory shows the subscribers' cost and not the store's. */
async function stalled({ nodes, admin }: LocalMesh): Promise<void> {
  const topic = 'waveform'
  const { primary, others } = await pinInPlace(topic, nodes, admin)
  const [gateway] = others
  invariant(gateway, 'the mesh has nodes for every role')
  const publisher = await clientAt(primary)
  const reader = await subscriberAt(gateway, topic)
  const medianSeconds = async (): Promise<number> => {
    const seconds: number[] = []
    while (seconds.length < rounds) {
      const goal = reader.received + messagesPerRound
      const sending = repeat(messagesPerRound, () => publisher.publishAsync(topic, payload, { qos: 1 }))
      seconds.push(await timed(() => Promise.all([sending, until(() => reader.received >= goal)])))
    }
    return median(seconds)
  }

  const alone = await medianSeconds()
  const before = memoryOf(gateway, 'VmHWM')
  const sleeper = await subscriberAt(gateway, topic, { keepalive: 0 })
  sleeper.client.stream.pause()
  const beside = await medianSeconds()
  const after = memoryOf(gateway, 'VmHWM')
  const unread = rounds * messagesPerRound - sleeper.received
  invariant(sleeper.received < messagesPerRound, 'a paused client stops reading')
  sleeper.client.stream.resume()
  await until(() => sleeper.received === rounds * messagesPerRound)

  const rateOf = (seconds: number): number => Math.round(messagesPerRound / seconds)
  console.log(
    `A subscriber gets ${rateOf(alone)} messages of ${payload.length} bytes a second alone, and ${rateOf(beside)} ` +
      `beside one that has stopped reading (medians of ${rounds} rounds), ${load()}`,
  )
  judge('The time beside it, over the time alone', beside / alone, 1.25)
  console.log(`That one left ${Math.round((unread * payload.length) / megabyte)} MB unread, and got all of it later`)
  judge(`Growth of the most resident memory, from ${before} MB`, after - before, 20, ' MB')
}

async function until(check: () => boolean): Promise<void> {
  const deadlineMs = performance.now() + 3 * minute
  while (!check()) {
    invariant(performance.now() < deadlineMs, `this comes true: ${check.toString()}`)
    await sleep(10)
  }
}

function load(): string {
  return `at a load average of ${loadavg()[0]?.toFixed(1) ?? '?'}`
}

console.log(`${nodeCount} processes, MQTT 5 at QoS 1, on ${machine()}`)
for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(parts)) {
  const part = parts[name]
  if (!part) throw new InputError(`There is no part "${name}". Choose from ${Object.keys(parts).join(', ')}.`)
  // The mesh stops first, so its nodes also have to let go of every connection at once.
  await withLocalMesh({ placement: scatter(nodeCount), port: 0, signal }, part).finally(() => {
    for (const client of clients.splice(0)) client.end(true)
  })
}
