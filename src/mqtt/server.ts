import { once } from 'node:events'
import { createServer, type AddressInfo, type Server, type Socket as TcpSocket } from 'node:net'
import { minute, second } from '../../overlay/runtime.js'
import type { Clients } from './clients.js'
import { Connection } from './connection.js'
import { peerOf, plainTcp, type Transport } from './transport.js'

/** A connection that we have ended is destroyed once its client has sent nothing for this long. */
const lingerMs = second
/** One that still answers our earlier packets is on its way to the last, and gets this many such spells. */
const maxLingers = 10

/** A gateway's MQTT listeners, and the connections of them all. */
export class MqttServer {
  readonly #listeners: Server[] = []
  readonly #closings: Promise<unknown>[] = []
  /** Each stays until both have ended. There is no `Connection` yet during a WebSocket's handshake. */
  readonly #connections = new Map<TcpSocket, Connection | undefined>()
  #warnedMs = -Infinity

  /** Beyond `maxConnections`, a connection is closed at once. */
  constructor(
    private readonly clients: Clients,
    private readonly maxConnections: number,
  ) {}

  get connections(): number {
    return this.#connections.size
  }

  /** Resolves with the port, since 0 takes a free one. Rejects with Node's own error if the address cannot be bound. */
  async listen(at: { readonly host: string; readonly port: number }, transport = plainTcp): Promise<number> {
    const { log } = this.clients.runtime
    // TCP's keep-alive finds the dead among clients that have turned off MQTT's.
    const options = { noDelay: true, allowHalfOpen: true, keepAlive: true, keepAliveInitialDelay: minute }
    const listener = createServer(options, (tcp) => this.#admit(tcp, transport))
    await once(listener.listen(at), 'listening')
    listener.on('error', (error) => log.error({ cause: error.message }, 'An MQTT connection could not be accepted.'))
    this.#listeners.push(listener)
    this.#closings.push(new Promise((resolve) => listener.once('close', resolve)))
    return (listener.address() as AddressInfo).port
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

  #admit(tcp: TcpSocket, transport: Transport): void {
    if (this.#connections.size >= this.maxConnections) return this.#refuse(tcp)
    const { log } = this.clients.runtime
    let isServed = false
    const forget = (): void => {
      if (tcp.closed && !isServed) this.#connections.delete(tcp)
    }
    this.#connections.set(tcp, undefined)
    tcp.on('error', (error) => log.debug({ cause: error.message }, 'An MQTT connection broke.'))
    tcp.on('close', forget)
    transport(tcp, (socket) => {
      const end = (): void => {
        isServed = false
        if (tcp.destroyed) return forget()
        socket.end()
        this.#linger(tcp)
      }
      const connection = new Connection(this.clients, { ...socket, end }, peerOf(tcp))
      isServed = true
      this.#connections.set(tcp, connection)
      return connection
    })
  }

  #linger(tcp: TcpSocket): void {
    let { bytesRead } = tcp
    let lingers = 0
    const timer = setInterval(() => {
      const isStopping = this.#listeners.length === 0
      if (tcp.bytesRead === bytesRead || ++lingers === maxLingers || isStopping) tcp.destroy()
      bytesRead = tcp.bytesRead
    }, lingerMs)
    tcp.once('close', () => clearInterval(timer))
  }

  #refuse(tcp: TcpSocket): void {
    const { clients, maxConnections } = this
    const { clock, log } = clients.runtime
    tcp.destroy()
    if (clock.nowMs() - this.#warnedMs < minute) return
    this.#warnedMs = clock.nowMs()
    log.warn({ maxConnections }, 'Refusing MQTT connections, because this gateway has as many as it may take.')
  }
}
