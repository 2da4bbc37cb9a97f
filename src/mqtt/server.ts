import { once } from 'node:events'
import { createServer, type AddressInfo, type Server, type Socket as TcpSocket } from 'node:net'
import { minute, second } from '../../overlay/runtime.js'
import type { Clients } from './clients.js'
import { type ClientStatus, Connection } from './connection.js'
import { peerOf, plainTcp, type Transport } from './transport.js'
import { isLoopback } from './web-origins.js'

/** A connection that we have ended is destroyed once its client has sent nothing for this long. */
const lingerMs = second
/** One that still answers our earlier packets is on its way to the last, and gets this many such spells. */
const maxLingers = 10
/** All of a gateway's devices may come at once. With Node's 511, the rest would wait for TCP to try again. */
const backlog = 8192

/** A gateway's MQTT listeners, and the connections of them all. */
export class MqttServer {
  readonly #listeners: Server[] = []
  readonly #closings: Promise<unknown>[] = []
  /** Each stays until both have ended. There is no `Connection` yet during the handshake of TLS or WebSocket. */
  readonly #connections = new Map<TcpSocket, Connection | undefined>()
  /** Those that have sent no CONNECT yet, the oldest first. They give way to newcomers, so that idlers lock nobody out. */
  readonly #strangers = new Set<TcpSocket>()
  /** So do those that we have ended. */
  readonly #lingering = new Set<TcpSocket>()

  constructor(readonly clients: Clients) {}

  get connections(): number {
    return this.#connections.size
  }

  /** In the order in which they connected. */
  listClients(): ClientStatus[] {
    return [...this.#connections.values()].flatMap((connection) => connection?.status ?? [])
  }

  /** Resolves with the port, since 0 takes a free one. Rejects with Node's own error if the address cannot be bound. */
  async listen(at: { readonly host: string; readonly port: number }, transport = plainTcp): Promise<number> {
    const { log } = this.clients.runtime
    // TCP's keep-alive finds the dead among clients that have turned off MQTT's.
    const options = { noDelay: true, allowHalfOpen: true, keepAlive: true, keepAliveInitialDelay: minute }
    const listener = createServer(options, (tcp) => this.#admit(tcp, transport, isLocal))
    await once(listener.listen({ ...at, backlog }), 'listening')
    const { address, port } = listener.address() as AddressInfo
    const isLocal = isLoopback(address)
    listener.on('error', (error) => log.error({ cause: error.message }, 'An MQTT connection could not be accepted.'))
    this.#listeners.push(listener)
    this.#closings.push(new Promise((resolve) => listener.once('close', resolve)))
    return port
  }

  /** Takes no more connections or work, but goes on sending acknowledgements and deliveries. */
  stopReading(): void {
    for (const listener of this.#listeners.splice(0)) listener.close()
    for (const [tcp, connection] of this.#connections) {
      if (connection) connection.stopReading()
      else tcp.destroy()
    }
  }

  /** Tells MQTT 5 clients that the node is shutting down, and gives every client a moment to read what is left. */
  async close(): Promise<void> {
    this.stopReading()
    for (const connection of this.#connections.values()) connection?.shutDown()
    await Promise.all(this.#closings)
  }

  #admit(tcp: TcpSocket, transport: Transport, isLocal: boolean): void {
    if (!this.#makeRoom()) return void tcp.destroy()
    const { runtime, settings } = this.clients
    const caller = { peer: peerOf(tcp), address: tcp.remoteAddress ?? '', isLocal }
    let isServed = false
    const forget = (): void => {
      if (tcp.closed && !isServed) this.#forget(tcp)
    }
    this.#connections.set(tcp, undefined)
    this.#strangers.add(tcp)
    const cancelDeadline = runtime.clock.after(settings.handshakeMs, () => {
      const connection = this.#connections.get(tcp)
      if (connection) connection.closeAsLate()
      else tcp.destroy()
    })
    const introduced = (): void => {
      cancelDeadline()
      this.#strangers.delete(tcp)
    }
    tcp.on('error', (error) => runtime.log.debug({ cause: error.message }, 'An MQTT connection broke.'))
    tcp.on('close', () => {
      introduced()
      forget()
    })
    transport(tcp, (socket, certifiedName) => {
      const end = (): void => {
        isServed = false
        introduced()
        if (tcp.destroyed) return forget()
        socket.end()
        this.#linger(tcp)
      }
      const connection = new Connection(this.clients, { ...socket, end, introduced }, { certifiedName, ...caller })
      isServed = true
      this.#connections.set(tcp, connection)
      return connection
    })
  }

  /** Returns whether there is room for one more connection. */
  #makeRoom(): boolean {
    const { clients } = this
    const { connections, handshakes } = clients.settings
    const isCrowded = this.#strangers.size >= handshakes
    if (!isCrowded && this.#connections.size < connections) return true
    const [ended] = isCrowded ? [] : this.#lingering
    const [stranger] = this.#strangers
    const evicted = ended ?? stranger
    if (evicted === undefined) {
      clients.warnSeldom(
        'connections',
        { connections },
        'Refused an MQTT connection, as there are too many (limits.connections).',
      )
      return false
    }
    if (ended === undefined) {
      const setting = isCrowded ? 'limits.handshakes' : 'limits.connections'
      clients.warnSeldom(
        'handshakes',
        { peer: peerOf(evicted) },
        `Closed the oldest connection without a CONNECT (${setting}).`,
      )
    }
    evicted.destroy()
    this.#connections.get(evicted)?.broke()
    this.#forget(evicted)
    return true
  }

  #forget(tcp: TcpSocket): void {
    this.#connections.delete(tcp)
    this.#strangers.delete(tcp)
    this.#lingering.delete(tcp)
  }

  #linger(tcp: TcpSocket): void {
    this.#lingering.add(tcp)
    let { bytesRead } = tcp
    let lingers = 0
    const timer = setInterval(() => {
      const isStopping = this.#listeners.length === 0
      if (tcp.bytesRead === bytesRead || ++lingers === maxLingers || isStopping) tcp.destroy()
      bytesRead = tcp.bytesRead
    }, lingerMs)
    tcp.once('close', () => clearInterval(timer))
  }
}
