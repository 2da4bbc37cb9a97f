import { once } from 'node:events'
import { type AddressInfo, createServer, isIPv6 } from 'node:net'
import { InputError } from '../../overlay/errors.js'
import { codeOf } from './errors.js'
import type { ListenerOptions, MeshListenerOptions, OptionalListenerOptions, WebSocketOptions } from './options.js'

export type ListenerName = 'mesh' | 'mqtt' | 'mqtts' | 'websocket' | 'http'
export type Scheme = 'mqtt' | 'mqtts' | 'ws' | 'wss' | 'http' | 'https'

export interface Endpoint {
  readonly host: string
  readonly port: number
}

export interface ListenerChoices {
  readonly mesh?: MeshListenerOptions | undefined
  readonly mqtt?: ListenerOptions | undefined
  readonly mqtts?: OptionalListenerOptions | undefined
  readonly websocket?: WebSocketOptions | undefined
  readonly http?: ListenerOptions | undefined
}

export interface Plan extends Endpoint {
  readonly name: ListenerName
  /** Whether any free port will do if `port` is taken. */
  readonly givesWay: boolean
}

export interface MeshPlan extends Plan {
  readonly advertise: readonly string[]
}

export interface OptionalPlan extends Plan {
  readonly enabled: boolean
}

export interface WebSocketPlan extends OptionalPlan {
  readonly origins: readonly string[]
}

export interface Plans {
  readonly mesh: MeshPlan
  readonly mqtt: Plan
  readonly mqtts: OptionalPlan
  readonly websocket: WebSocketPlan
  readonly http: Plan
  /** The choices to remember for the next start. */
  readonly chosen: ListenerChoices
}

export const loopback = '127.0.0.1'

export const defaultEndpoints: Record<ListenerName, Endpoint> = {
  mesh: { host: '0.0.0.0', port: 7883 },
  mqtt: { host: loopback, port: 1883 },
  mqtts: { host: loopback, port: 8883 },
  websocket: { host: loopback, port: 9001 },
  http: { host: loopback, port: 7880 },
}

const labels: Record<ListenerName, string> = {
  mesh: 'mesh',
  mqtt: 'MQTT',
  mqtts: 'MQTT over TLS',
  websocket: 'WebSocket',
  http: 'HTTP',
}

interface Past {
  readonly chosen: ListenerChoices
  readonly bound: Partial<Record<ListenerName, Endpoint>>
  /** Whether nobody has yet been told of the ports in `bound`. */
  readonly unannounced?: boolean
}

/**
 * The first to speak decides: what is asked now, what was asked before, the file, the last port, the default. What is
 * `newer`, as the environment or a file that is named anew, goes before what was asked before.
 */
export function planListeners(
  asked: ListenerChoices,
  file: ListenerChoices,
  past: Past,
  newer: ListenerChoices = {},
): Plans {
  const choose = (name: ListenerName): MeshListenerOptions & WebSocketOptions => {
    const overruled = Object.keys(stated(newer[name]))
    const kept = Object.entries(past.chosen[name] ?? {}).filter(([key]) => !overruled.includes(key))
    return { ...Object.fromEntries(kept), ...stated(asked[name]) }
  }
  const chosen = {
    mesh: choose('mesh'),
    mqtt: choose('mqtt'),
    mqtts: choose('mqtts'),
    websocket: choose('websocket'),
    http: choose('http'),
  }

  const plan = (name: ListenerName): Plan => {
    const host = chosen[name].host ?? file[name]?.host ?? defaultEndpoints[name].host
    const port = chosen[name].port ?? file[name]?.port
    const last = past.bound[name]?.port
    const mayMove = last === undefined || past.unannounced === true
    // Others may rely on the port that an earlier 0 led to, so only a 0 that is asked for now may move it.
    if (port === 0) return { name, host, port: last ?? 0, givesWay: mayMove || asked[name]?.port === 0 }
    // Devices expect MQTT on its usual ports, whereas the other two are looked up.
    const givesWay = port === undefined && mayMove && (name === 'mesh' || name === 'http')
    return { name, host, port: port ?? last ?? defaultEndpoints[name].port, givesWay }
  }
  const advertise = chosen.mesh.advertise ?? file.mesh?.advertise ?? []
  const optional = (name: 'mqtts' | 'websocket'): OptionalPlan => {
    const { host, port, enabled = (host ?? port) !== undefined } = { ...file[name], ...chosen[name] }
    return { ...plan(name), enabled }
  }
  const websocket = { ...optional('websocket'), origins: chosen.websocket.origins ?? file.websocket?.origins ?? [] }
  return {
    mesh: { ...plan('mesh'), advertise },
    mqtt: plan('mqtt'),
    mqtts: optional('mqtts'),
    websocket,
    http: plan('http'),
    chosen,
  }
}

/** Opens a listener as planned, and explains why if it cannot. */
export async function listen<Listener>(plan: Plan, open: (at: Endpoint) => Promise<Listener>): Promise<Listener> {
  try {
    return await open({ host: plan.host, port: plan.port })
  } catch (error) {
    if (plan.givesWay && codeOf(error) === 'EADDRINUSE') return listen({ ...plan, port: 0, givesWay: false }, open)
    const explanation = explain(plan, codeOf(error))
    throw explanation === undefined ? error : new InputError(explanation, { cause: error })
  }
}

/** Binds an endpoint and lets go of it again. Resolves with the port that it had. */
export async function probe({ host, port }: Endpoint): Promise<Endpoint> {
  const server = createServer((socket) => socket.destroy()).listen({ host, port })
  await once(server, 'listening')
  const bound = server.address() as AddressInfo
  await once(server.close(), 'close')
  return { host, port: bound.port }
}

/** How a client on this machine reaches the endpoint. */
export function urlOf(scheme: Scheme, { host, port }: Endpoint): string {
  const reachable = host === '0.0.0.0' ? loopback : host === '::' ? '::1' : host
  return `${scheme}://${isIPv6(reachable) ? `[${reachable}]` : reachable}:${port}`
}

/** Reads `HOST`, `HOST:PORT` or `[IPV6]:PORT`. It checks neither part. */
export function splitAddress(address: string): { host: string; port: number | undefined } {
  const [, bracketed, plain, port] = /^(?:\[(.+)\]|([^:]+))(?::(\d+))?$/.exec(address) ?? []
  return { host: bracketed ?? plain ?? address, port: port === undefined ? undefined : Number(port) }
}

function stated(options: ListenerOptions = {}): MeshListenerOptions {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined))
}

function explain({ name, host, port }: Plan, code: string | undefined): string | undefined {
  const label = labels[name]
  const another = (key: string): string => `another with --${name}-${key} or the setting ${name}.${key}`
  switch (code) {
    case 'EADDRINUSE':
      return `The ${label} port ${port} on ${host} is in use. Stop the program that has it, or choose ${another('port')}.`
    case 'EACCES':
      return `The ${label} port ${port} needs privileges that this user lacks. Choose ${another('port')}.`
    case 'EADDRNOTAVAIL':
    case 'EAFNOSUPPORT':
    case 'EINVAL':
    case 'ENOTFOUND':
    case 'EAI_AGAIN':
      return `The ${label} host ${host} is not an address of this machine. Choose ${another('host')}.`
    default:
      return undefined
  }
}
