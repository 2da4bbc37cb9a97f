import { resolve } from 'node:path'
import { Command, Option } from 'commander'
import { InputError, messageOf } from '../overlay/errors.js'
import { Folder } from '../src/daemon/folder.js'
import type { MeshNode } from '../src/daemon/node.js'
import type { OptionalListenerOptions } from '../src/daemon/options.js'
import { daemonLog } from './daemon-log.js'
import { addMeshOptions, examples, type JsonFlag, jsonOption, type MeshFlags, meshOptions, parsePort } from './flags.js'
import { withLeanHeap } from './heap.js'
import { printResult } from './output.js'
import { readSecret } from './secrets.js'
import { untilStopped, whenStopped } from './stop-signal.js'

interface NodeFlags extends JsonFlag, MeshFlags {
  readonly data: string
  readonly join?: string
  readonly joinFile?: string
  readonly config?: string
  readonly mqttHost?: string
  readonly mqttPort?: number
  readonly mqtts?: boolean
  readonly mqttsHost?: string
  readonly mqttsPort?: number
  readonly websocket?: boolean
  readonly websocketHost?: string
  readonly websocketPort?: number
  readonly httpHost?: string
  readonly httpPort?: number
}

/** What `--json` prints once the node is ready. */
export interface ReadyNode {
  readonly id: string
  readonly name: string
  readonly pid: number
  readonly data: string
  readonly mqtt: string
  /** Only if it serves MQTT over TLS. */
  readonly mqtts?: string | undefined
  /** Only if it serves WebSocket. */
  readonly ws?: string | undefined
  readonly http: string
}

export function nodeCommand(): Command {
  const command = new Command('node')
    .description('run a node until it is signalled')
    .requiredOption('--data <dir>', "the node's folder, which remembers the flags below for the next start")
    .option('--join <invitation>', 'join a mesh, with a new or empty folder')
    .addOption(new Option('--join-file <file>', 'or read it from a file, - or SEDAX_INVITATION').conflicts('join'))
    .option('--config <file>', 'a TOML file of settings')
    .option('--mqtt-host <host>', 'the address on which to serve MQTT (default: 127.0.0.1)')
    .option('--mqtt-port <port>', 'its port, or 0 for a free one (default: 1883)', parsePort)
    .option('--mqtts', 'serve MQTT over TLS too, as the next two imply; the file must have [tls]')
    .option('--mqtts-host <host>', 'the address on which to do so (default: 127.0.0.1)')
    .option('--mqtts-port <port>', 'its port, or 0 for a free one (default: 8883)', parsePort)
    .option('--no-mqtts', 'serve it no longer')
    .option('--websocket', 'serve MQTT over WebSocket too, as the next two imply')
    .option('--websocket-host <host>', 'the address on which to do so (default: 127.0.0.1)')
    .option('--websocket-port <port>', 'its port, or 0 for a free one (default: 9001)', parsePort)
    .option('--no-websocket', 'serve it no longer')
    .option('--http-host <host>', 'the address on which to serve HTTP (default: 127.0.0.1)')
    .option('--http-port <port>', 'its port, or 0 for a free one (default: 7880)', parsePort)
  return addMeshOptions(command)
    .addOption(jsonOption())
    .addHelpText(
      'after',
      examples('sedax node --data ./berlin', 'sedax node --data ./hamburg --join "$INVITATION" --mqtt-port 1884'),
    )
    .action((flags: NodeFlags) => untilStopped((signal) => runNode(flags, signal)))
}

async function runNode(flags: NodeFlags, signal: AbortSignal): Promise<void> {
  let node: MeshNode | undefined = undefined
  // Left alone, the signal would end a node that is still starting.
  process.on('SIGHUP', () => {
    node?.reload().catch((error: unknown) => log.error({}, `Keeping the earlier configuration. ${messageOf(error)}`))
  })
  const log = await daemonLog('debug')
  node = await withLeanHeap(async () =>
    (await import('../src/daemon/node.js')).startNode({
      data: flags.data,
      join: await invitationOf(flags),
      config: flags.config,
      environment: process.env,
      mesh: meshOptions(flags),
      mqtt: { host: flags.mqttHost, port: flags.mqttPort },
      mqtts: optionalListener('mqtts', flags.mqtts, flags.mqttsHost, flags.mqttsPort),
      websocket: optionalListener('websocket', flags.websocket, flags.websocketHost, flags.websocketPort),
      http: { host: flags.httpHost, port: flags.httpPort },
      log,
      signal,
    }),
  )
  const { id, name, mqttUrl: mqtt = '', mqttsUrl: mqtts, websocketUrl: ws, httpUrl: http = '' } = node
  const ready: ReadyNode = { id, name, pid: process.pid, data: resolve(flags.data), mqtt, mqtts, ws, http }
  const brokers = [mqtt, mqtts, ws].filter((url) => url !== undefined).join(', ')
  printResult(flags.json, ready, [`${name} is ready, at ${brokers} and ${http}. Ctrl-C stops it.`])
  await whenStopped(signal)
  await node.stop()
}

/** The variable may be left over from another node, so only a new folder heeds it. */
async function invitationOf({ data, join, joinFile }: NodeFlags): Promise<string | undefined> {
  if (joinFile !== undefined) return readSecret(joinFile)
  return join ?? ((await new Folder(data).findIdentity()) ? undefined : process.env.SEDAX_INVITATION || undefined)
}

function optionalListener(name: string, enabled?: boolean, host?: string, port?: number): OptionalListenerOptions {
  if (host === undefined && port === undefined) return { enabled }
  if (enabled !== false) return { enabled: true, host, port }
  throw new InputError(`Give either --no-${name} or an address for it, not both.`)
}
