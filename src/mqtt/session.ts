import { messageOf } from '../../overlay/errors.js'
import type { Clients } from './clients.js'
import type { ClientPacket } from './decoder.js'
import type { Terms } from './handshake.js'
import { Inbound } from './inbound.js'
import { Outbound } from './outbound.js'
import type { Output } from './output.js'
import { Refusal } from './reasons.js'
import { Subscriptions } from './subscriptions.js'

/** The state of an accepted client. Sessions are clean, so it ends with its connection. */
export class Session {
  readonly #inbound: Inbound
  readonly #outbound: Outbound
  readonly #subscriptions: Subscriptions

  /** `onReady` is called when a packet that had to wait may be able to go on. */
  constructor(
    private readonly clients: Clients,
    readonly terms: Terms,
    private readonly output: Output,
    onReady: () => void,
  ) {
    this.#inbound = new Inbound(clients, terms, output, onReady)
    this.#outbound = new Outbound(terms, output, clients.runtime.log)
    this.#subscriptions = new Subscriptions(clients, terms, output, this.#outbound, onReady)
  }

  isReadyFor({ cmd }: ClientPacket): boolean {
    return !this.#subscriptions.isStarting && !(cmd === 'publish' && !this.#inbound.isReady)
  }

  handle(packet: ClientPacket): void {
    switch (packet.cmd) {
      case 'publish':
        return this.#inbound.published(packet)
      case 'pubrel':
        return this.#inbound.released(packet.messageId ?? 0)
      case 'puback':
        return this.#outbound.acknowledged(packet.messageId ?? 0)
      case 'subscribe':
        return this.#subscriptions.subscribe(packet)
      case 'unsubscribe':
        return this.#subscriptions.unsubscribe(packet)
      case 'pingreq':
        return this.output.reply({ cmd: 'pingresp' })
      default:
        throw new Refusal('protocolError', `A ${packet.cmd.toUpperCase()} is out of place here.`)
    }
  }

  flow(): void {
    this.#inbound.throwIfRefused()
    this.#subscriptions.flow()
  }

  close({ withWill }: { withWill: boolean }): void {
    this.#subscriptions.close()
    this.#outbound.close()
    this.#inbound.close()
    try {
      if (withWill) this.#inbound.publishWill()
    } catch (error) {
      const { clientId } = this.terms
      const level = error instanceof Refusal ? error.logLevel : 'warn'
      this.clients.runtime.log[level]({ clientId }, `Gave up the will of an MQTT client. ${messageOf(error)}`)
    }
  }
}
