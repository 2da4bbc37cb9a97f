import { pipeline } from 'node:stream'
import type { Gateway } from '../broker/gateway.js'
import { HistoryStream } from './history-stream.js'

import { once } from 'node:events'
import { createServer, type IncomingMessage, type RequestListener } from 'node:http'
import { createServer as createSecureServer } from 'node:https'
import type { AddressInfo, Socket } from 'node:net'
import type { SecureContextOptions, TlsOptions } from 'node:tls'
import { DeniedError, InputError, SedaxError } from '../../overlay/errors.js'
import { kibibyte, type Log, minute, second } from '../../overlay/runtime.js'
import { bearerOf, bodyOf, commonHeaders, isToken, ok, refusal, type Reply } from '../network/http.js'
import { adminRoutes } from './admin-routes.js'
import { type Administration, audited } from './administration.js'
import type { Audit, Caller } from './audit.js'
import type { Tokens } from './folder.js'
import type { Endpoint } from './listeners.js'

export interface Health {
  /** It has started, and is not stopping. */
  readonly isReady: boolean
  readonly isDiskFailing: boolean
}

export interface AdminOptions extends Endpoint {
  readonly node: Administration
  readonly gateway: Gateway
  readonly health: () => Health
  readonly tokens: Tokens
  readonly audit: Audit
  readonly log: Log
  /** With this, it speaks only HTTPS. */
  readonly tls?: TlsOptions | undefined
}

export interface AdminServer {
  readonly port: number
  /** For the connections to come. It does nothing without `tls`. */
  setSecureContext(context: SecureContextOptions): void
  close(): Promise<void>
}

const notReady = refusal(503, 'The node is starting or stopping. Try again shortly.')
const diskFailing = refusal(503, "The node's disk is full or failing. Make room on it, or see the node's log.")
const foreign = refusal(403, "A web page of another origin may not ask this node. Open the node's own address.")
const unknown = refusal(401, "The token is missing or wrong. It is in admin.token, in the node's folder.", {
  'www-authenticate': 'Bearer',
})
const readOnly = refusal(403, "The read-only token does not allow this. Use admin.token, from the node's folder.")

/** The only routes that need no token. */
const probes = new Map<string, (health: Health) => Reply>([
  ['/healthz', () => ok({ healthy: true })],
  ['/readyz', ({ isReady, isDiskFailing }) => (isDiskFailing ? diskFailing : isReady ? ok({ ready: true }) : notReady)],
])

/** Further connections are dropped. */
const connectionLimit = 256
/** Room for the longest topic with every byte escaped. */
const maxHeaderSize = 256 * kibibyte
const headersTimeout = 10 * second
/** For a request to arrive. Its answer has no limit, since a move or a drain takes as long as its data needs. */
const requestTimeout = minute

export async function listenAdmin(options: AdminOptions): Promise<AdminServer> {
  const limits = { maxHeaderSize, headersTimeout, requestTimeout, connectionsCheckingInterval: second, keepAlive: true }
  const serve: RequestListener = (request, response) => {
    void answer(request, options).then(({ status, body, headers }) => {
      if (!(body instanceof HistoryStream))
        return void response.writeHead(status, { ...commonHeaders, ...headers }).end(`${JSON.stringify(body)}\n`)
      response.writeHead(status, { ...commonHeaders, 'content-type': body.mediaType }).flushHeaders()
      if (request.method === 'HEAD') response.end(() => body.destroy())
      else pipeline(body, response, () => undefined)
    })
  }
  const secure =
    options.tls && createSecureServer({ handshakeTimeout: headersTimeout, ...options.tls, ...limits }, serve)
  const server = secure ?? createServer(limits, serve)
  // The server's own list lacks those that are still in their TLS handshake.
  const sockets = new Set<Socket>()
  server.on('connection', (socket: Socket) => sockets.add(socket.once('close', () => sockets.delete(socket))))
  server.maxConnections = connectionLimit
  await once(server.listen({ host: options.host, port: options.port }), 'listening')
  server.on('error', (error) => options.log.error({ err: error }, 'The HTTP listener could not accept a connection'))
  return {
    port: (server.address() as AddressInfo).port,
    setSecureContext: (context) => secure?.setSecureContext(context),
    async close() {
      server.close()
      for (const socket of sockets) socket.destroy()
      await once(server, 'close')
    },
  }
}

async function answer(
  request: IncomingMessage,
  { node, gateway, health, tokens, audit, log }: AdminOptions,
): Promise<Reply> {
  const [, path = '', query] = /^([^?]*)(.*)$/.exec(request.url ?? '') ?? []
  const [probe, route] = [probes.get(path), adminRoutes.get(path)]
  const token = tokenOf(request, tokens)
  const caller = { address: request.socket.remoteAddress, token }
  const refuse = (reason: Parameters<Audit['refused']>[1], reply: Reply): Reply => {
    // Any other path is the caller's own text, and may have a secret in it.
    audit.refused(caller, reason, (probe ?? route) && path)
    return reply
  }
  const [method, reading] = [request.method ?? '', ['GET', 'HEAD']]
  if (isForeign(request)) return refuse('origin', foreign)
  if (!probe && token !== 'admin' && token !== 'readonly') return refuse('token', unknown)
  if (token === 'readonly' && (!reading.includes(method) || route?.isHarmless === false)) {
    return refuse('readonly', readOnly)
  }
  const allowed = route?.method === 'POST' ? ['POST'] : reading
  if ((probe ?? route) && !allowed.includes(method)) {
    return refusal(405, `Use ${allowed.join(' or ')}.`, { allow: allowed.join(', ') })
  }
  if (probe) return probe(health())
  if (!route)
    return refusal(404, `There is no such route. Try ${[...probes.keys(), ...adminRoutes.keys()].join(', ')}.`)
  try {
    const body = await bodyOf(request, route.bodyBytesLimit)
    if (body === undefined) return refusal(413, `A body may have ${route.bodyBytesLimit / kibibyte} KiB. Send less.`)
    if (!health().isReady) return notReady
    // The answer begins once the subscription has started, so a caller knows from when it misses nothing.
    const history = (terms: URLSearchParams): Promise<HistoryStream> =>
      audit.attempt('read-history', { ...caller, filter: terms.get('filter') }, async () => {
        const stream = new HistoryStream(gateway, terms)
        await once(stream, 'started')
        return stream
      })
    return ok(await route.answer({ ...audited(node, audit, caller), history }, new URLSearchParams(query), body))
  } catch (error) {
    if (error instanceof DeniedError) return refusal(403, error.message)
    if (error instanceof SedaxError) return refusal(error instanceof InputError ? 400 : 503, error.message)
    if (request.complete) log.error({ err: error, path }, 'An admin request failed')
    return refusal(500, "The request failed. The node's log says why.")
  }
}

/** The scheme is not compared, since a proxy in front may have ended TLS. */
function isForeign({ headers: { origin, host, 'sec-fetch-site': site } }: IncomingMessage): boolean {
  if (site !== undefined && site !== 'same-origin' && site !== 'none') return true
  return origin !== undefined && !(URL.canParse(origin) && new URL(origin).host === host?.toLowerCase())
}

function tokenOf(request: IncomingMessage, tokens: Tokens): NonNullable<Caller['token']> {
  const offered = bearerOf(request)
  if (offered === undefined) return 'none'
  return isToken(offered, tokens.admin) ? 'admin' : isToken(offered, tokens.readonly) ? 'readonly' : 'wrong'
}
