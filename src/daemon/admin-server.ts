import { createHash, timingSafeEqual } from 'node:crypto'
import { once } from 'node:events'
import { createServer, type IncomingMessage } from 'node:http'
import type { AddressInfo } from 'node:net'
import { InputError, SedaxError } from '../../overlay/errors.js'
import { kibibyte, type Log, second } from '../../overlay/runtime.js'
import type { Location, MeshStatus } from '../broker/inspection.js'
import type { Endpoint } from './listeners.js'

/** The node, as far as the API needs it. */
export interface Administered {
  readonly isReady: boolean
  status(): Promise<MeshStatus>
  locate(topic: string): Promise<Location>
}

export interface AdminOptions extends Endpoint {
  readonly node: Administered
  readonly token: string
  readonly log: Log
}

export interface AdminServer {
  readonly port: number
  close(): Promise<void>
}

interface Reply {
  readonly status: number
  readonly body: object
  readonly headers?: Record<string, string>
}

type Route = (node: Administered, query: URLSearchParams) => Reply | Promise<Reply>

const ok = (body: object): Reply => ({ status: 200, body })
const refusal = (status: number, error: string, headers = {}): Reply => ({ status, body: { error }, headers })
const notReady = refusal(503, 'The node is starting or stopping. Try again shortly.')

const routes = new Map<string, Route>([
  ['/healthz', () => ok({ healthy: true })],
  ['/readyz', (node) => (node.isReady ? ok({ ready: true }) : notReady)],
  ['/v1/status', async (node) => (node.isReady ? ok(await node.status()) : notReady)],
  ['/v1/locate', async (node, query) => (node.isReady ? ok(await node.locate(query.get('topic') ?? '')) : notReady)],
])

/** Further connections are dropped. */
const connectionLimit = 256
/** Room for the longest topic with every byte escaped. */
const maxHeaderSize = 256 * kibibyte

export async function listenAdmin(options: AdminOptions): Promise<AdminServer> {
  const server = createServer({ maxHeaderSize, requestTimeout: 10 * second }, (request, response) => {
    void answer(request, options).then(({ status, body, headers }) => {
      response.writeHead(status, { 'content-type': 'application/json', 'cache-control': 'no-store', ...headers })
      response.end(`${JSON.stringify(body)}\n`)
    })
  })
  server.maxConnections = connectionLimit
  await once(server.listen({ host: options.host, port: options.port }), 'listening')
  server.on('error', (error) => options.log.error({ err: error }, 'The HTTP listener could not accept a connection'))
  return {
    port: (server.address() as AddressInfo).port,
    async close() {
      server.close().closeAllConnections()
      await once(server, 'close')
    },
  }
}

async function answer(request: IncomingMessage, { node, token, log }: AdminOptions): Promise<Reply> {
  const [, path = '', query] = /^([^?]*)(.*)$/.exec(request.url ?? '') ?? []
  if (path.startsWith('/v1/') && !bears(request, token)) {
    return refusal(401, "The token is missing or wrong. It is in admin.token, in the node's folder.", {
      'www-authenticate': 'Bearer',
    })
  }
  const route = routes.get(path)
  if (!route) return refusal(404, `There is no such route. Try ${[...routes.keys()].join(', ')}.`)
  if (request.method !== 'GET' && request.method !== 'HEAD') return refusal(405, 'Use GET.', { allow: 'GET, HEAD' })
  try {
    return await route(node, new URLSearchParams(query))
  } catch (error) {
    if (error instanceof SedaxError) return refusal(error instanceof InputError ? 400 : 503, error.message)
    log.error({ err: error, path }, 'An admin request failed')
    return refusal(500, "The request failed. The node's log says why.")
  }
}

function bears(request: IncomingMessage, token: string): boolean {
  const offered = /^Bearer +(.+)$/i.exec(request.headers.authorization ?? '')?.[1] ?? ''
  // Digests have one length, which the comparison needs.
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest()
  return timingSafeEqual(digest(offered), digest(token))
}
