import { once } from 'node:events'
import { createServer as createHttpServer } from 'node:http'
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net'
import { InputError, messageOf } from '../../overlay/errors.js'
import { type Log, type Runtime, second } from '../../overlay/runtime.js'
import { apiOf } from './api.js'
import { type ControllerSettings, TreeController } from './controller.js'

interface Endpoint {
  readonly host: string
  readonly port: number
}

export interface ControllerOptions extends ControllerSettings {
  readonly openflow: Endpoint
  readonly http: Endpoint
  readonly token: string
}

export interface RunningController {
  readonly openflow: Endpoint
  readonly http: Endpoint
  /** Leaves the switches' tables as they are, so that the trees outlast a restart. */
  close(): Promise<void>
}

/** For each listener. Further connections are dropped. */
const connectionLimit = 256
const httpLimits = { headersTimeout: 10 * second, requestTimeout: 10 * second, connectionsCheckingInterval: second }

/** Its timers run for as long as the clock does. */
export async function startController(runtime: Runtime, options: ControllerOptions): Promise<RunningController> {
  const { log } = runtime
  const controller = new TreeController(runtime, options)
  const forSwitches = createServer({ noDelay: true }, (socket) => controller.fabric.accept(socket))
  const forGates = createHttpServer(httpLimits, apiOf(controller, options.token, log))
  const openflow = await listen(forSwitches, 'openflow', options.openflow, log)
  const http = await listen(forGates, 'http', options.http, log).catch(async (error: unknown) => {
    await openflow.close()
    throw error
  })
  return {
    openflow: openflow.at,
    http: http.at,
    async close() {
      await Promise.all([openflow.close(), http.close()])
    },
  }
}

async function listen(
  server: Server,
  name: string,
  { host, port }: Endpoint,
  log: Log,
): Promise<{ at: Endpoint; close(): Promise<unknown> }> {
  const sockets = new Set<Socket>()
  server.on('connection', (socket) => sockets.add(socket.once('close', () => sockets.delete(socket))))
  server.maxConnections = connectionLimit
  await once(server.listen({ host, port }), 'listening').catch((error: unknown) => {
    const remedy = `Choose another address with --${name}-host and --${name}-port.`
    throw new InputError(`The controller cannot listen on port ${port} of ${host} (${messageOf(error)}). ${remedy}`)
  })
  server.on('error', (error) => log.error({ err: error, listener: name }, 'A connection could not be accepted'))
  return {
    at: { host, port: (server.address() as AddressInfo).port },
    close() {
      server.close()
      for (const socket of sockets) socket.destroy()
      return once(server, 'close')
    },
  }
}
