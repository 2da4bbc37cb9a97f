import { randomBytes } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { isIPv4, isIPv6 } from 'node:net'
import { Command, InvalidArgumentError } from 'commander'
import { InputError, messageOf } from '../overlay/errors.js'
import { second } from '../overlay/runtime.js'
import { SystemClock } from '../src/daemon/clock.js'
import { claimFile } from '../src/daemon/durable-files.js'
import { loopback, urlOf } from '../src/daemon/listeners.js'
import { daemonLog } from './daemon-log.js'
import { examples, type JsonFlag, jsonOption, parsePort, wholeNumber } from './flags.js'
import { printResult } from './output.js'
import { untilStopped, whenStopped } from './stop-signal.js'

interface ControllerFlags extends JsonFlag {
  readonly address: string
  readonly tokenFile: string
  readonly budget: number
  readonly settle: number
  readonly openflowHost: string
  readonly openflowPort: number
  readonly httpHost: string
  readonly httpPort: number
}

/** What `--json` prints once the controller listens. */
export interface ReadyController {
  readonly pid: number
  readonly address: string
  /** As `ovs-vsctl set-controller` takes it. */
  readonly openflow: string
  readonly http: string
}

export function controllerCommand(): Command {
  return new Command('controller')
    .description('build multicast trees on OpenFlow 1.3 switches, until signalled')
    .requiredOption('--address <ip>', "the trees' virtual address: an unused one in the gateways' subnet", parseAddress)
    .requiredOption('--token-file <file>', "the API's token; a missing file is created")
    .option('--budget <entries>', 'the flow entries that trees may take on each switch', wholeNumber(2), 256)
    .option('--settle <seconds>', 'how long switches get to connect before gates are answered', wholeNumber(0, 600), 10)
    .option('--openflow-host <host>', 'the address on which to accept switches', loopback)
    .option('--openflow-port <port>', 'its port, or 0 for a free one', parsePort, 6653)
    .option('--http-host <host>', 'the address on which to serve gates', loopback)
    .option('--http-port <port>', 'its port, or 0 for a free one', parsePort, 7885)
    .addOption(jsonOption())
    .addHelpText('after', examples('sedax controller --address 10.0.0.250 --token-file ./controller.token'))
    .action((flags: ControllerFlags) => untilStopped((signal) => runController(flags, signal)))
}

async function runController(flags: ControllerFlags, signal: AbortSignal): Promise<void> {
  const [{ startController }, log] = await Promise.all([import('../src/openflow/server.js'), daemonLog('info')])
  const { address, budget } = flags
  const clock = new SystemClock()
  try {
    const controller = await startController(
      { clock, random: Math.random, log },
      {
        address,
        budget,
        settleMs: flags.settle * second,
        token: await tokenIn(flags.tokenFile),
        openflow: { host: flags.openflowHost, port: flags.openflowPort },
        http: { host: flags.httpHost, port: flags.httpPort },
      },
    )
    const { host, port } = controller.openflow
    const [openflow, http] = [`tcp:${isIPv6(host) ? `[${host}]` : host}:${port}`, urlOf('http', controller.http)]
    const ready: ReadyController = { pid: process.pid, address, openflow, http }
    printResult(flags.json, ready, [
      `The controller awaits switches at ${openflow} and gates at ${http}. Ctrl-C stops it.`,
    ])
    await whenStopped(signal)
    await controller.close()
  } finally {
    clock.stop()
  }
}

async function tokenIn(path: string): Promise<string> {
  const text = await claimFile(path, `${randomBytes(32).toString('hex')}\n`)
    .then(() => readFile(path, 'utf8'))
    .catch((error: unknown) => {
      throw new InputError(`${path} cannot hold the token (${messageOf(error)}). Name a file in a folder of your own.`)
    })
  if (/^[!-~]{16,}$/.test(text.trim())) return text.trim()
  throw new InputError(
    `${path} must hold one word of at least 16 ASCII characters. Remove it, and a new token is made.`,
  )
}

function parseAddress(text: string): string {
  const first = parseInt(text)
  if (isIPv4(text) && first > 0 && first !== 127 && first < 224) return text
  throw new InvalidArgumentError("Give an unused unicast IPv4 address in the gateways' subnet, such as 10.0.0.250.")
}
