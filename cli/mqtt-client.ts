import { Socket } from 'node:net'
import type { Readable, Writable } from 'node:stream'
import type { IClientOptions, IConnackPacket, IPublishPacket, MqttClient } from 'mqtt'
import { SedaxError } from '../overlay/errors.js'
import { second } from '../overlay/runtime.js'

export interface Streams {
  readonly stdin: Readable
  readonly stdout: Writable
  readonly stderr: Writable
}

/** One MQTT connection. It never reconnects, because that could lose or repeat messages unseen. */
export interface GatewayLink {
  readonly client: MqttClient
  readonly offer: NonNullable<IConnackPacket['properties']>
  /** Resolves with the cause, as a sentence, when the connection has closed. */
  readonly lost: Promise<string>
  /** Resolves once the gateway has read all that was sent. */
  whenHeard(): Promise<void>
  close(): Promise<void>
}

/** Until it calls `accept`, the message is not acknowledged and no other is read. */
export type Receiver = (packet: IPublishPacket, accept: () => void) => void

const patienceMs = 10 * second
/** What a CONNACK says of a bad login, before MQTT 5 and since. */
const loginCodes = [4, 5, 0x86, 0x87]

/** `receive` is needed from the start, as a resumed session's messages follow the CONNACK at once. */
export async function connectTo(options: IClientOptions, receive?: Receiver): Promise<GatewayLink> {
  const { connect } = await import('mqtt')
  const client = connect({ ...options, reconnectPeriod: 0, connectTimeout: patienceMs })
  if (client.stream instanceof Socket) client.stream.setNoDelay(true).setKeepAlive(true, patienceMs)
  if (receive) handMessages(client, receive)
  const lost = whenLost(client)
  let remedy = 'Check that a node runs there, or give --url, or -h and -p.'
  client.on('error', (error) => (remedy = remedyFor('code' in error ? error.code : undefined) ?? remedy))
  const accepted = new Promise<IConnackPacket>((resolve) => client.once('connect', resolve))
  const outcome = await Promise.race([accepted, lost])
  if (typeof outcome === 'string') {
    client.end(true)
    const address = `${String(options.host)}:${String(options.port)}`
    throw new SedaxError(`Cannot connect to ${address}. ${outcome} ${remedy}`)
  }
  const offer = outcome.properties ?? {}
  // MQTT.js heeds the gateway's keep-alive only if it has asked for one itself.
  if (offer.serverKeepAlive && !options.keepalive) {
    const timer = setInterval(() => client.sendPing(), offer.serverKeepAlive * second)
    void lost.then(() => clearInterval(timer))
  }
  return { client, offer, lost, whenHeard: echoOf(client), close: () => disconnect(client) }
}

function remedyFor(code: unknown): string | undefined {
  if (typeof code === 'number') {
    return loginCodes.includes(code)
      ? "Check -u and its password or --cert, and the user's rules."
      : "The gateway's log says why."
  }
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') return 'Dial a name that the certificate has, or give --insecure.'
  if (typeof code !== 'string') return undefined
  if (code.startsWith('ERR_SSL')) return 'Check that the port serves TLS, and whether it needs --cert and --key.'
  return /CERT|SIGNATURE/.test(code) ? "Give --cafile the CA that signed the gateway's certificate." : undefined
}

function handMessages(client: MqttClient, receive: Receiver): void {
  // MQTT.js would keep a message of QoS 2 in memory from its PUBREC to its PUBREL, and lose it if we end in between.
  client.options.customHandleAcks = (_topic, _payload, packet: IPublishPacket, done) =>
    packet.qos === 2 ? receive(packet, () => done(0)) : done(0)
  client.handleMessage = (packet, done) => (packet.qos === 2 ? done() : receive(packet, done))
}

/** A gateway handles packets in order, so the answer to a ping vouches for all before it. */
function echoOf(client: MqttClient): () => Promise<void> {
  let unanswered = 0
  let heard = (): void => undefined
  client.on('packetsend', ({ cmd }) => {
    if (cmd === 'pingreq') unanswered++
  })
  client.on('packetreceive', ({ cmd }) => {
    if (cmd === 'pingresp' && --unanswered === 0) heard()
  })
  return () =>
    new Promise((resolve) => {
      heard = resolve
      client.sendPing()
    })
}

function whenLost(client: MqttClient): Promise<string> {
  let cause: string | undefined
  client.on('error', (error) => {
    cause ??= `${error.message || ('code' in error ? String(error.code) : error.name)}.`.replace(/^./, capitalise)
  })
  client.on('disconnect', ({ reasonCode = 0, properties }) => {
    cause ??= properties?.reasonString ?? `The gateway gave reason code ${reasonCode}.`
  })
  return new Promise((resolve) => client.once('close', () => resolve(cause ?? 'The connection was closed.')))
}

/** Leaves politely if that is quick, and does not wait for a gateway that has stopped answering. */
async function disconnect(client: MqttClient): Promise<void> {
  const { stream } = client
  if (stream.destroyed || Object.keys(client.outgoing).length > 0) return void client.end(true)
  const timer = setTimeout(() => stream.destroy(), second)
  // The gateway's close may lie behind messages that nobody will accept any more.
  stream.unpipe().resume()
  await client.endAsync()
  clearTimeout(timer)
}

function capitalise(letter: string): string {
  return letter.toUpperCase()
}
