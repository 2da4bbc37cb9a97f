import { minute, type Runtime } from '../../overlay/runtime.js'
import type { Gateway } from '../broker/gateway.js'
import { Refusal } from './reasons.js'

interface Client {
  close(refusal: Refusal): void
}

/** What an MQTT 3 client may ask for and get only in part. Its protocol has no way to tell it so. */
const shortfalls = {
  session: 'An MQTT 3 client asked for a persistent session. It gets a clean one.',
  will: 'An MQTT 3 client left a will. It is published if the connection breaks, but not if this node stops or fails.',
  retain: 'An MQTT 3 client published with retain. The message is delivered, but not replayed to later subscribers.',
  qos2: 'An MQTT 3 client published at QoS 2. The message is taken in once, and delivered at QoS 1 at most.',
}

export type Shortfall = keyof typeof shortfalls

/** What the connections of one gateway share. */
export class Clients {
  readonly #byId = new Map<string, Client>()
  readonly #mentioned = new Set<Shortfall>()
  #refusalLoggedMs = -Infinity

  constructor(
    readonly gateway: Gateway,
    readonly runtime: Runtime,
  ) {}

  /** The newer connection takes over [MQTT-3.1.4-3]. */
  claim(clientId: string, client: Client): void {
    this.#byId.get(clientId)?.close(new Refusal('takenOver', 'Another connection has taken over this client id.'))
    this.#byId.set(clientId, client)
  }

  release(clientId: string): void {
    this.#byId.delete(clientId)
  }

  publishRefused(refusal: Refusal, clientId: string): void {
    const { clock, log } = this.runtime
    if (clock.nowMs() - this.#refusalLoggedMs < minute) return
    this.#refusalLoggedMs = clock.nowMs()
    log.warn({ clientId }, `Refused an MQTT publish. ${refusal.message} This is logged at most once a minute.`)
  }

  /** Logs each kind once, since a fleet of like devices would repeat it without end. */
  mention(shortfall: Shortfall, clientId: string): void {
    if (this.#mentioned.has(shortfall)) return
    this.#mentioned.add(shortfall)
    this.runtime.log.warn({ clientId }, `${shortfalls[shortfall]} This is logged only once.`)
  }
}
