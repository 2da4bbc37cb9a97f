import type { Socket } from 'node:dgram'
import { BlockList } from 'node:net'
import multicastDns, { type MulticastDNS } from 'multicast-dns'
import { messageOf } from '../../overlay/errors.js'
import type { Member } from '../../overlay/member.js'
import { type Runtime, second } from '../../overlay/runtime.js'
import { announcedIn, announcementOf, serviceName } from './announcement.js'
import type { Credentials } from './credentials.js'
import type { SocketAddress } from './endpoint.js'

/** A crew may be in range for less than a minute, so the pause does not grow as RFC 6762 would have it. */
export const queryPauseMs = 4 * second
/** However many ask (RFC 6762, section 6). */
const answerPauseMs = second

export interface LocalNetworkOptions {
  readonly credentials: Credentials
  /** Where the node accepts other nodes. Without it, the node asks but never answers. */
  readonly bound: SocketAddress | undefined
  readonly runtime: Runtime
  /** In place of a UDP socket. */
  readonly createSocket?: () => Socket
}

/** mDNS on one IPv4 address of this machine. */
export class LocalNetwork {
  readonly #mdns: MulticastDNS
  /** Until then, what is sent would leave by the default route, whichever interface that is. */
  #hasJoined = false
  #queriedMs = -Infinity
  #answeredMs = -Infinity

  constructor(
    private readonly address: string,
    prefixLength: number,
    private readonly options: LocalNetworkOptions,
    sighted: (member: Member) => void,
  ) {
    const { credentials, runtime, createSocket } = options
    // The socket also hears the other interfaces, and datagrams from afar.
    const subnet = new BlockList()
    subnet.addSubnet(address, prefixLength)
    this.#mdns = multicastDns({ interface: address, bind: '0.0.0.0', socket: createSocket?.() })
      .on('networkInterface', () => (this.#hasJoined = true))
      .on('query', ({ questions }, sender) => {
        if (subnet.check(sender.address) && questions.some(({ name }) => name === serviceName)) this.#queryArrived()
      })
      .on('response', ({ answers }, sender) => {
        const member = subnet.check(sender.address) && announcedIn(answers, sender.address, credentials.charter)
        if (member && member.id !== credentials.id) sighted(member)
      })
      .on('warning', this.#noteFailure)
      .on('error', this.#noteFailure)
      .once('error', (error) => {
        runtime.log.warn(
          { address, cause: messageOf(error) },
          'Cannot use the mDNS port. Free it, and restart the node',
        )
      })
  }

  tick(): void {
    const nowMs = this.options.runtime.clock.nowMs()
    if (!this.#hasJoined || nowMs - this.#queriedMs < queryPauseMs) return
    this.#queriedMs = nowMs
    this.#mdns.query(serviceName, 'PTR', this.#noteFailure)
  }

  close(): Promise<void> {
    return new Promise((resolve) => this.#mdns.destroy(resolve))
  }

  #queryArrived(): void {
    const { credentials, bound, runtime } = this.options
    const nowMs = runtime.clock.nowMs()
    // All hear the answers, so one query serves the whole network (RFC 6762, section 7.3).
    this.#queriedMs = nowMs
    if (!bound || !['0.0.0.0', '::', this.address].includes(bound.host)) return
    if (!this.#hasJoined || nowMs - this.#answeredMs < answerPauseMs) return
    this.#answeredMs = nowMs
    this.#mdns.respond(announcementOf(credentials.charter, credentials, this.address, bound.port), this.#noteFailure)
  }

  readonly #noteFailure = (error: Error | null): void => {
    if (error) this.options.runtime.log.debug({ address: this.address, cause: error.message }, 'An mDNS packet failed')
  }
}
