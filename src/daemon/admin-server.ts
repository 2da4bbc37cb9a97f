import { createHash, timingSafeEqual } from 'node:crypto'
import { once } from 'node:events'
import { createServer, type IncomingMessage } from 'node:http'
import type { AddressInfo } from 'node:net'
import { InputError, SedaxError } from '../../overlay/errors.js'
import { kibibyte, type Log, second } from '../../overlay/runtime.js'
import { adminRoutes } from './admin-routes.js'
import type { Administration } from './administration.js'
import type { Endpoint } from './listeners.js'

export interface Health {
  /** It has started, and is not stopping. */
  readonly isReady: boolean
  readonly isDiskFailing: boolean
}

export interface AdminOptions extends Endpoint {
  readonly node: Administration
  readonly health: () => Health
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

const ok = (body: object): Reply => ({ status: 200, body })
const refusal = (status: number, error: string, headers = {}): Reply => ({ status, body: { error }, headers })
const notReady = refusal(503, 'The node is starting or stopping. Try again shortly.')
const diskFailing = refusal(503, "The node's disk is full or failing. Make room on it, or see the node's log.")

const probes = new Map<string, (health: Health) => Reply>([
  ['/healthz', () => ok({ healthy: true })],
  ['/readyz', ({ isReady, isDiskFailing }) => (isDiskFailing ? diskFailing : isReady ? ok({ ready: true }) : notReady)],
])

/** Further connections are dropped. */
const connectionLimit = 256
/** Room for the longest topic with every byte escaped. */
const maxHeaderSize = 256 * kibibyte
const bodyBytesLimit = 512 * kibibyte
/** For a request to arrive. Its answer has no limit, since a move or a drain takes as long as its data needs. */
const requestTimeout = 10 * second

export async function listenAdmin(options: AdminOptions): Promise<AdminServer> {
  const server = createServer({ maxHeaderSize, requestTimeout, keepAlive: true }, (request, response) => {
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

async function answer(request: IncomingMessage, { node, health, token, log }: AdminOptions): Promise<Reply> {
  const [, path = '', query] = /^([^?]*)(.*)$/.exec(request.url ?? '') ?? []
  if (path.startsWith('/v1/') && !bears(request, token)) {
    return refusal(401, "The token is missing or wrong. It is in admin.token, in the node's folder.", {
      'www-authenticate': 'Bearer',
    })
  }
  const [probe, route] = [probes.get(path), adminRoutes.get(path)]
  const allowed = route?.method === 'POST' ? ['POST'] : ['GET', 'HEAD']
  if ((probe ?? route) && !allowed.includes(request.method ?? '')) {
    return refusal(405, `Use ${allowed.join(' or ')}.`, { allow: allowed.join(', ') })
  }
  if (probe) return probe(health())
  if (!route)
    return refusal(404, `There is no such route. Try ${[...probes.keys(), ...adminRoutes.keys()].join(', ')}.`)
  try {
    const body = await bodyOf(request)
    if (body === undefined) return refusal(413, `A body may have ${bodyBytesLimit / kibibyte} KiB. Send less.`)
    return health().isReady ? ok(await route.answer(node, new URLSearchParams(query), body)) : notReady
  } catch (error) {
    if (error instanceof SedaxError) return refusal(error instanceof InputError ? 400 : 503, error.message)
    if (request.complete) log.error({ err: error, path }, 'An admin request failed')
    return refusal(500, "The request failed. The node's log says why.")
  }
}

/** Undefined if it is too long. The excess is read and discarded, so that the sender gets to hear the refusal. */
async function bodyOf(request: AsyncIterable<Buffer>): Promise<string | undefined> {
  const chunks: Buffer[] = []
  let bytes = 0
  for await (const chunk of request) {
    bytes += chunk.length
    if (bytes <= bodyBytesLimit) chunks.push(chunk)
  }
  return bytes <= bodyBytesLimit ? Buffer.concat(chunks).toString() : undefined
}

function bears(request: IncomingMessage, token: string): boolean {
  const offered = /^Bearer +(.+)$/i.exec(request.headers.authorization ?? '')?.[1] ?? ''
  // Digests have one length, which the comparison needs.
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest()
  return timingSafeEqual(digest(offered), digest(token))
}
