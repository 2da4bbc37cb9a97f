import { InputError, messageOf, SedaxError } from '../../overlay/errors.js'
import { second } from '../../overlay/runtime.js'
import type { Location, MeshStatus } from '../broker/inspection.js'
import { codeOf } from './errors.js'
import { Folder } from './folder.js'
import { urlOf } from './listeners.js'

const patienceMs = 30 * second

/** Calls a node's admin API. */
export class AdminClient {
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

  locate(topic: string): Promise<Location> {
    return this.#get(`/v1/locate?topic=${encodeURIComponent(topic)}`)
  }

  async #get<Body>(path: string): Promise<Body> {
    const response = await fetch(this.#origin + path, {
      headers: { authorization: `Bearer ${this.#token}` },
      redirect: 'manual',
      signal: AbortSignal.timeout(patienceMs),
    }).catch((error: unknown) => {
      throw new SedaxError(
        `No node answers at ${this.#origin} (${codeOf(error) ?? messageOf(error)}). Start it, or ask another node.`,
        { cause: error },
      )
    })
    const body = (await response.json().catch(() => null)) as { error?: unknown } | null
    if (response.ok && body) return body as Body
    if (typeof body?.error === 'string') throw new SedaxError(body.error)
    throw new SedaxError(`What answers at ${this.#origin} is not a sedax node. Check the address.`)
  }
}
