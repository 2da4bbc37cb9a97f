import { request as httpRequest, type IncomingMessage, type RequestOptions } from 'node:http'
import { request as httpsRequest } from 'node:https'
import { text as textOf } from 'node:stream/consumers'
import { InputError, messageOf, SedaxError } from '../../overlay/errors.js'
import { second } from '../../overlay/runtime.js'
import type { Location, MeshStatus, TopicStatus, Whereabouts } from '../broker/inspection.js'
import { jsonOf } from './admin-routes.js'
import { type Administration, defaultTopicLimit } from './administration.js'
import { codeOf } from './errors.js'
import { Folder } from './folder.js'
import { urlOf } from './listeners.js'

const patienceMs = 30 * second

/** Calls a node's admin API. */
export class AdminClient implements Administration {
  readonly #origin: string
  readonly #token: string

  constructor(address: string, token: string) {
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
    return new AdminClient(urlOf('http', http), await folder.token())
  }

  status(): Promise<MeshStatus> {
    return this.#get('/v1/status')
  }

  locate(topic: string): Promise<Whereabouts> {
    return this.#get(`/v1/locate?topic=${encodeURIComponent(topic)}`)
  }

  async topics(limit = defaultTopicLimit): Promise<TopicStatus[]> {
    return (await this.#get<{ topics: TopicStatus[] }>(`/v1/topics?limit=${limit}`)).topics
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

  #get<Result>(path: string): Promise<Result> {
    return this.#call(path, { method: 'GET', signal: AbortSignal.timeout(patienceMs) })
  }

  /** Has no time limit, since a move or a drain takes as long as its data needs. */
  #post<Result>(path: string, body: object): Promise<Result> {
    return this.#call(path, { method: 'POST' }, JSON.stringify(body))
  }

  async #call<Result>(path: string, options: RequestOptions, body?: string): Promise<Result> {
    const headers = { authorization: `Bearer ${this.#token}`, 'content-type': 'application/json' }
    const { status, text } = await exchange(this.#origin + path, { ...options, headers }, body).catch(
      (error: unknown) => {
        const cause = options.signal?.aborted ? 'timed out' : (codeOf(error) ?? messageOf(error))
        const message =
          cause === 'ECONNRESET'
            ? `The node at ${this.#origin} went away before it answered. See "sedax status" at another, and try again.`
            : `No node answers at ${this.#origin} (${cause}). Start it, or ask another node.`
        throw new SedaxError(message, { cause: error })
      },
    )
    const answer = jsonOf(text) as { error?: unknown } | null | undefined
    if (status === 200 && answer) return answer as Result
    if (typeof answer?.error === 'string') throw new SedaxError(answer.error)
    throw new SedaxError(`What answers at ${this.#origin} is not a sedax node. Check the address.`)
  }
}

/** Not `fetch`, which gives up on an answer after five minutes. TCP's keep-alive notices a node that is gone. */
async function exchange(
  url: string,
  options: RequestOptions,
  body: string | undefined,
): Promise<{ status: number | undefined; text: string }> {
  const request = url.startsWith('https:') ? httpsRequest : httpRequest
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    request(url, { ...options, agent: false }, resolve)
      .on('socket', (socket) => socket.setKeepAlive(true, patienceMs))
      .on('error', reject)
      .end(body)
  })
  return { status: response.statusCode, text: await textOf(response) }
}
