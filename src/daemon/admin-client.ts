import { X509Certificate } from 'node:crypto'
import { request as httpRequest, type IncomingMessage } from 'node:http'
import { request as httpsRequest, type RequestOptions } from 'node:https'
import { text as textOf } from 'node:stream/consumers'
import { DeniedError, InputError, messageOf, SedaxError } from '../../overlay/errors.js'
import { minute, second } from '../../overlay/runtime.js'
import type { Location, MeshStatus, MoveStatus, TopicStatus, Whereabouts } from '../broker/inspection.js'
import type { Reach } from '../broker/policy/herald.js'
import type { MeshDemand } from '../broker/stores/measured.js'
import { readBytes } from '../formats/text.js'
import { jsonOf } from '../network/http.js'
import { type Administration, type Decrees, defaultLimit, type NamespaceView } from './administration.js'
import { codeOf } from './errors.js'
import { Folder } from './folder.js'
import { urlOf } from './listeners.js'
import type { PolicyView } from './policy-view.js'

const patienceMs = 30 * second

/** A running node: by its folder, or by its HTTP address and token. */
export interface NodeAddress {
  readonly data?: string | undefined
  readonly url?: string | undefined
  readonly token?: string | undefined
  /** For an https address: the path of the certificates to trust in place of the system's. */
  readonly cafile?: string | undefined
}

/** Calls a node's admin API. */
export class AdminClient implements Administration {
  readonly #origin: string
  readonly #token: string
  readonly #trust: RequestOptions

  constructor(address: string, token: string, trust: RequestOptions = {}) {
    this.#trust = trust
    const url = address.includes('://') ? address : `http://${address}`
    if (!/^https?:/i.test(url) || !URL.canParse(url)) {
      throw new InputError(`"${address}" is not a node's HTTP address, which looks like http://127.0.0.1:7880.`)
    }
    this.#origin = new URL(url).origin
    this.#token = token.trim()
    if (!/^[!-~]+$/.test(this.#token))
      throw new InputError("This is no token. Copy admin.token from the node's folder.")
  }

  /** For the node that runs on the folder `data`. */
  static async of(data: string): Promise<AdminClient> {
    const folder = new Folder(data)
    await folder.identity()
    const { http } = (await folder.memory()).bound
    if (!http) throw new InputError(`The node in ${folder.path} has never served HTTP. Start it with "sedax node".`)
    const [url, { admin }] = [urlOf('http', http), await folder.tokens()]
    if (!http.tls) return new AdminClient(url, admin)
    const trust = http.certificate === undefined ? {} : onlyThis(await readCertificates(http.certificate))
    return new AdminClient(url.replace('http', 'https'), admin, trust)
  }

  static async at({ data, url, token, cafile }: NodeAddress): Promise<AdminClient> {
    if (cafile !== undefined && !/^https:/i.test(url ?? '')) {
      throw new InputError('--cafile goes only with a --url that starts with https://. Give one, or leave it out.')
    }
    if (url === undefined) {
      if (data !== undefined) return AdminClient.of(data)
      throw new InputError('Name a running node, with --data DIR or with --url and --token-file.')
    }
    if (token === undefined) {
      throw new InputError("--url needs --token, --token-file or SEDAX_TOKEN, from admin.token in the node's folder.")
    }
    return new AdminClient(url, token, cafile === undefined ? {} : { ca: await readCertificates(cafile) })
  }

  status(): Promise<MeshStatus> {
    return this.#get('/v1/status')
  }

  locate(topic: string): Promise<Whereabouts> {
    return this.#get(`/v1/locate?topic=${encodeURIComponent(topic)}`)
  }

  async topics(limit = defaultLimit): Promise<TopicStatus[]> {
    return (await this.#get<{ topics: TopicStatus[] }>(`/v1/topics?limit=${limit}`)).topics
  }

  async moves(limit = defaultLimit): Promise<MoveStatus[]> {
    return (await this.#get<{ moves: MoveStatus[] }>(`/v1/moves?limit=${limit}`)).moves
  }

  move(topic: string, to: string, pin = true): Promise<Location> {
    return this.#post('/v1/move', { topic, to, pin })
  }

  unpin(topic: string): Promise<Location> {
    return this.#post('/v1/unpin', { topic })
  }

  async drain(): Promise<void> {
    await this.#post('/v1/drain', {})
  }

  async undrain(): Promise<void> {
    await this.#post('/v1/undrain', {})
  }

  async pauseBalancing(paused: boolean): Promise<void> {
    await this.#post('/v1/balancer', { paused })
  }

  policy(): Promise<PolicyView> {
    return this.#get('/v1/policy')
  }

  demand(): Promise<MeshDemand> {
    return this.#get('/v1/demand')
  }

  namespace(): Promise<NamespaceView> {
    return this.#get('/v1/namespace')
  }

  async decrees(): Promise<Decrees> {
    type InBase64 = Omit<Decrees, 'authority' | 'decrees'> & { authority: string; decrees: string[] }
    const { authority, decrees, ...rest } = await this.#get<InBase64>('/v1/decrees')
    const bytesOf = (base64: string): Uint8Array => new Uint8Array(Buffer.from(base64, 'base64'))
    return { ...rest, authority: bytesOf(authority), decrees: decrees.map(bytesOf) }
  }

  enact(decree: Uint8Array): Promise<Reach> {
    return this.#post('/v1/enact', { decree: Buffer.from(decree).toString('base64') })
  }

  /** True also while it starts or stops. */
  isRunning(): Promise<boolean> {
    return this.#get('/healthz').then(
      () => true,
      () => false,
    )
  }

  /** The node's store as it stands, for a backup. */
  async snapshot(): Promise<IncomingMessage> {
    const response = await this.#send('/v1/snapshot', { method: 'GET', timeout: 2 * minute })
    return response.statusCode === 200 ? response : this.#resultOf(response)
  }

  /** Opens the dashboard, signed in. The token stands in the fragment, which a browser does not send. */
  dashboardLink(topic?: string): string {
    return `${this.#origin}/#${new URLSearchParams({ token: this.#token, ...(topic && { topic }) }).toString()}`
  }

  #get<Result>(path: string): Promise<Result> {
    return this.#call(path, { method: 'GET', signal: AbortSignal.timeout(patienceMs) })
  }

  /** Has no time limit, since a move or a drain takes as long as its data needs. */
  #post<Result>(path: string, body: object): Promise<Result> {
    return this.#call(path, { method: 'POST' }, JSON.stringify(body))
  }

  async #call<Result>(path: string, options: RequestOptions, body?: string): Promise<Result> {
    return this.#resultOf(await this.#send(path, options, body))
  }

  #send(path: string, options: RequestOptions, body?: string): Promise<IncomingMessage> {
    const headers = { authorization: `Bearer ${this.#token}`, 'content-type': 'application/json' }
    return exchange(this.#origin + path, { ...this.#trust, ...options, headers }, body).catch((error: unknown) => {
      throw this.#explain(options.signal?.aborted ? new Error('timed out') : error)
    })
  }

  #explain(error: unknown): SedaxError {
    const cause = codeOf(error) ?? messageOf(error)
    if (/CERT|SIGNATURE|ISSUER/.test(cause)) {
      const remedy = 'Give --cafile the certificate that signed it, and use a host name that it lists.'
      return new SedaxError(`The certificate at ${this.#origin} is not trusted (${cause}). ${remedy}`)
    }
    if (cause === 'EPROTO') return new SedaxError(`${this.#origin} does not speak TLS. Try http://.`)
    const message =
      cause === 'ECONNRESET'
        ? `The node at ${this.#origin} went away before it answered. See "sedax status" at another, and try again. If it serves TLS, use https://.`
        : `No node answers at ${this.#origin} (${cause}). Start it, or ask another node.`
    return new SedaxError(message, { cause: error })
  }

  async #resultOf<Result>(response: IncomingMessage): Promise<Result> {
    const { statusCode: status } = response
    const text = await textOf(response).catch((error: unknown) => Promise.reject(this.#explain(error)))
    const answer = jsonOf(text) as { error?: unknown } | null | undefined
    if (status === 200 && answer) return answer as Result
    if (typeof answer?.error === 'string') {
      throw new (status === 401 || status === 403 ? DeniedError : status === 400 ? InputError : SedaxError)(
        answer.error,
      )
    }
    throw new SedaxError(`What answers at ${this.#origin} is not a sedax node. Check the address.`)
  }
}

async function readCertificates(path: string): Promise<Buffer> {
  try {
    const pem = await readBytes(path)
    new X509Certificate(pem)
    return pem
  } catch (error) {
    throw new InputError(`No certificate can be read from ${path} (${codeOf(error)}). It must be a PEM file.`)
  }
}

/** Trusts the first certificate of a chain, whoever has signed it and whichever hosts it names. */
function onlyThis(chain: Buffer): RequestOptions {
  const own = new X509Certificate(chain)
  return {
    ca: own.toString(),
    allowPartialTrustChain: true,
    checkServerIdentity: (_, { raw }) => (own.raw.equals(raw) ? undefined : new Error('CERT_IS_ANOTHER')),
  }
}

/** Not `fetch`, which gives up on an answer after five minutes. TCP's keep-alive notices a node that is gone. */
function exchange(url: string, options: RequestOptions, body: string | undefined): Promise<IncomingMessage> {
  const request = url.startsWith('https:') ? httpsRequest : httpRequest
  return new Promise((resolve, reject) => {
    const sent = request(url, { ...options, agent: false }, resolve)
    sent
      .on('timeout', () => sent.destroy(new Error('timed out')))
      .on('socket', (socket) => socket.setKeepAlive(true, patienceMs))
      .on('error', reject)
      .end(body)
  })
}
