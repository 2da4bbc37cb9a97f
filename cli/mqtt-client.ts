import { Socket } from 'node:net'
import { unescape } from 'node:querystring'
import type { Readable, Writable } from 'node:stream'
import { Option } from 'commander'
import type { IConnackPacket, MqttClient } from 'mqtt'
import { InputError, SedaxError } from '../overlay/errors.js'
import { second } from '../overlay/runtime.js'

export interface Streams {
  readonly stdin: Readable
  readonly stdout: Writable
  readonly stderr: Writable
}

/** One MQTT 5 connection. It never reconnects, because that could lose or repeat messages unseen. */
export interface GatewayLink {
  readonly client: MqttClient
  readonly offer: NonNullable<IConnackPacket['properties']>
  /** Resolves with the cause, as a sentence, when the connection has closed. */
  readonly lost: Promise<string>
  close(): Promise<void>
}

const defaultUrl = 'mqtt://127.0.0.1:1883'
const patienceMs = 10 * second

export function urlOption(): Option {
  return new Option('--url <url>', 'the MQTT address of any gateway').default(defaultUrl)
}

export async function connectTo(url: string): Promise<GatewayLink> {
  const address = parseUrl(url)
  const { connect } = await import('mqtt')
  // A ping would go unanswered whenever either side holds the other back, so TCP's keep-alive watches instead.
  const client = connect({
    ...address,
    protocolVersion: 5,
    keepalive: 0,
    reconnectPeriod: 0,
    connectTimeout: patienceMs,
  })
  if (client.stream instanceof Socket) client.stream.setNoDelay(true).setKeepAlive(true, patienceMs)
  const lost = whenLost(client)
  const accepted = new Promise<IConnackPacket>((resolve) => client.once('connect', resolve))
  const outcome = await Promise.race([accepted, lost])
  if (typeof outcome === 'string') {
    client.end(true)
    throw new SedaxError(
      `Cannot connect to ${address.host}:${address.port}. ${outcome} Check that a node runs there, or give --url.`,
    )
  }
  return { client, offer: outcome.properties ?? {}, lost, close: () => disconnect(client) }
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
  await client.endAsync()
  clearTimeout(timer)
}

function parseUrl(text: string): {
  protocol: 'mqtt'
  host: string
  port: number
  username?: string
  password?: string
} {
  const full = text.includes('://') ? text : `mqtt://${text}`
  const url = URL.canParse(full) ? new URL(full) : undefined
  if (!url?.hostname || !['mqtt:', 'tcp:'].includes(url.protocol)) {
    throw new InputError(`--url ${JSON.stringify(text)} is not an MQTT address. Write it like ${defaultUrl}.`)
  }
  return {
    protocol: 'mqtt',
    host: url.hostname.replace(/^\[|\]$/g, ''),
    port: Number(url.port || 1883),
    username: unescape(url.username) || undefined,
    password: unescape(url.password) || undefined,
  }
}

function capitalise(letter: string): string {
  return letter.toUpperCase()
}
