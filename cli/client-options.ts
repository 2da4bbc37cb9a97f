import { unescape } from 'node:querystring'
import { type Command, InvalidArgumentError, Option } from 'commander'
import type { IClientOptions } from 'mqtt'
import { InputError } from '../overlay/errors.js'
import type { Content } from '../src/broker/gateway.js'
import { checkTopic } from '../src/broker/topics.js'
import { asksForTls, type TlsFlags, tlsOptions } from './client-tls.js'
import { wholeNumber } from './flags.js'
import { readSecret } from './secrets.js'

export type Qos = Content['qos']
type Version = 3 | 4 | 5

/** What `pub` and `sub` share. The names and meanings are those of `mosquitto_pub` and `mosquitto_sub`. */
export interface ClientFlags extends TlsFlags {
  readonly url?: string
  readonly host?: string
  readonly port?: number
  readonly qos: Qos
  readonly username?: string
  readonly pw?: string
  readonly passwordFile?: string
  readonly id?: string
  readonly disableCleanSession?: boolean
  readonly sessionExpiryInterval?: number
  readonly keepalive?: number
  readonly protocolVersion?: Version
  readonly willTopic?: string
  readonly willPayload?: string
  readonly willQos?: Qos
  readonly willRetain?: boolean
}

const defaultHost = '127.0.0.1'
const defaultPort = 1883
const defaultTlsPort = 8883
const schemes = new Map<string, { protocol: IClientOptions['protocol']; port: number }>([
  ['mqtt:', { protocol: 'mqtt', port: defaultPort }],
  ['tcp:', { protocol: 'mqtt', port: defaultPort }],
  ['mqtts:', { protocol: 'mqtts', port: defaultTlsPort }],
  ['ws:', { protocol: 'ws', port: 80 }],
  ['wss:', { protocol: 'wss', port: 443 }],
])
const neverSeconds = 0xffffffff
const versions = new Map<string, Version>([
  ['5', 5],
  ['311', 4],
  ['31', 3],
])

export function addConnectionOptions(command: Command): Command {
  return command
    .helpOption('--help')
    .optionsGroup('Connection:')
    .option(
      '--url <url>',
      `the mqtt://, mqtts://, ws:// or wss:// address of any gateway (default: mqtt://${defaultHost}:${defaultPort})`,
    )
    .option('-h, --host <host>', 'or its host')
    .option('-p, --port <port>', 'and its port', wholeNumber(1, 65_535))
    .option('-u, --username <name>', 'a user name')
    .option('-P, --pw <password>', 'its password (default: SEDAX_PASSWORD)')
    .addOption(new Option('--password-file <file>', 'or a file with it').conflicts('pw'))
    .option('--cafile <file>', "use TLS, and trust this CA (default for mqtts:// and wss://: Node's own list)")
    .option('--cert <file>', "the client's certificate")
    .option('--key <file>', 'and its key')
    .option('--insecure', "do not compare the gateway's certificate with its host name")
}

export function addClientOptions(command: Command): Command {
  const parseQos = (text: string): Qos => wholeNumber(0, 2)(text) as Qos
  return addConnectionOptions(command.option('-q, --qos <0|1|2>', 'the quality of service', parseQos, 1))
    .option('-i, --id <id>', 'the client id (default: a random one)')
    .option('-c, --disable-clean-session', 'resume the session of that id, and keep it afterwards')
    .option(
      '-x, --session-expiry-interval <seconds>',
      'for how long; -1, the default with -c, is for ever',
      parseExpiry,
    )
    .option('-k, --keepalive <seconds>', "MQTT's keep-alive (default: 0, for none)", wholeNumber(0, 65_535))
    .option('-V, --protocol-version <version>', 'mqttv5, mqttv311 or mqttv31 (default: mqttv5)', parseVersion)
    .option('--will-topic <topic>', 'where the mesh publishes a will if the connection breaks')
    .option('--will-payload <text>', "the will's payload (default: empty)")
    .option('--will-qos <0|1|2>', 'its quality of service (default: 0)', parseQos)
    .option('--will-retain', 'have it retained')
}

/** Throws if the flags contradict each other. */
export async function clientOptions(flags: ClientFlags): Promise<IClientOptions> {
  // A ping would go unanswered whenever either side holds the other back, so by default TCP's keep-alive watches instead.
  const { protocolVersion = 5, keepalive = 0 } = flags
  const address = addressOf(flags)
  const isSecure = address.protocol === 'mqtts' || address.protocol === 'wss'
  if (!isSecure && asksForTls(flags)) throw new InputError('The flags for TLS need a --url with mqtts:// or wss://.')
  const { username = address.username } = flags
  const given = flags.passwordFile === undefined ? flags.pw : await readSecret(flags.passwordFile)
  const password = given ?? address.password ?? (username && process.env.SEDAX_PASSWORD)
  if (password !== undefined && username === undefined) throw new InputError('A password needs a user name. Give -u.')
  const protocolId = protocolVersion === 3 ? 'MQIsdp' : 'MQTT'
  return {
    ...address,
    ...(isSecure ? tlsOptions(flags) : {}),
    ...sessionOf(flags),
    username,
    password,
    protocolId,
    protocolVersion,
    keepalive,
    will: willOf(flags),
  }
}

function addressOf(flags: ClientFlags): IClientOptions {
  const { url: text, host, port } = flags
  const isSecure = asksForTls(flags) || port === defaultTlsPort
  if (text === undefined) {
    if (host === '' || host?.includes('/')) {
      throw new InputError(`-h ${JSON.stringify(host)} is not a host. Give a name or an IP address, or use --url.`)
    }
    const usual = isSecure
      ? { protocol: 'mqtts' as const, port: defaultTlsPort }
      : { protocol: 'mqtt' as const, port: defaultPort }
    return { protocol: usual.protocol, host: unbracketed(host ?? defaultHost), port: port ?? usual.port }
  }
  if (host !== undefined || port !== undefined) throw new InputError('Give either --url, or -h and -p, not both.')
  const full = text.includes('://') ? text : `${isSecure ? 'mqtts' : 'mqtt'}://${text}`
  const url = URL.canParse(full) ? new URL(full) : undefined
  const scheme = schemes.get(url?.protocol ?? '')
  if (!url?.hostname || !scheme) {
    throw new InputError(
      `--url ${JSON.stringify(text)} is not an MQTT address. Write it like mqtt://${defaultHost}:${defaultPort}.`,
    )
  }
  const user = { username: unescape(url.username) || undefined, password: unescape(url.password) || undefined }
  const address = { ...user, protocol: scheme.protocol, port: Number(url.port || scheme.port) }
  if (url.protocol.startsWith('ws')) return { ...address, host: url.hostname, path: url.pathname }
  return { ...address, host: unbracketed(url.hostname) }
}

function sessionOf(flags: ClientFlags): IClientOptions {
  const { id, disableCleanSession: isKept = false, protocolVersion = 5 } = flags
  if (isKept && !id) throw new InputError('-c keeps the session of a client id. Give one with -i.')
  if (protocolVersion === 5) {
    const { sessionExpiryInterval = isKept ? neverSeconds : 0 } = flags
    return { clientId: id, clean: !isKept, properties: { sessionExpiryInterval } }
  }
  if (flags.sessionExpiryInterval !== undefined) throw new InputError('-x needs MQTT 5. Leave out -V or -x.')
  return { clientId: id, clean: !isKept }
}

function willOf({
  willTopic: topic,
  willPayload,
  willQos: qos,
  willRetain: retain,
}: ClientFlags): IClientOptions['will'] {
  if (topic === undefined) {
    if ((willPayload ?? qos ?? retain) === undefined) return undefined
    throw new InputError('A will needs a topic. Give --will-topic.')
  }
  checkTopic(topic)
  return { topic, payload: Buffer.from(willPayload ?? ''), qos, retain }
}

function parseVersion(text: string): Version {
  const version = versions.get(text.replace(/^mqttv|\./g, ''))
  if (version === undefined) throw new InvalidArgumentError('Give mqttv5, mqttv311 or mqttv31.')
  return version
}

function parseExpiry(text: string): number {
  return text === '-1' || text === '∞' ? neverSeconds : wholeNumber(0, neverSeconds)(text)
}

function unbracketed(host: string): string {
  return host.replace(/^\[|\]$/g, '')
}
