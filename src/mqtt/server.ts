import { once } from 'node:events'
import { createServer, type AddressInfo, type Socket as TcpSocket } from 'node:net'
import { minute, second } from '../../overlay/runtime.js'
import type { Clients } from './clients.js'
import { Connection } from './connection.js'
import type { Socket } from './output.js'

export interface MqttOptions {
  readonly host: string
  /** 0 takes a free one. */
  readonly port: number
  readonly clients: Clients
  /** A further connection is closed at once. */
  readonly maxConnections: number
}

export interface MqttServer {
  readonly port: number
  readonly connections: number
  /** Takes no more connections or work, but goes on sending acknowledgements and deliveries. */
  stopReading(): void
  /** Tells MQTT 5 clients that the node is shutting down, and gives every client a moment to read what is left. */
  close(): Promise<void>
}

const lingerMs = second

/** Rejects with Node's own error if the address cannot be bound. */
export async function listenMqtt({ host, port, clients, maxConnections }: MqttOptions): Promise<MqttServer> {
  const { clock, log } = clients.runtime
  const connections = new Set<Connection>()
  // TCP's keep-alive finds the dead among clients that have turned off MQTT's.
  const options = { noDelay: true, allowHalfOpen: true, keepAlive: true, keepAliveInitialDelay: minute }
  const server = createServer(options, (tcp) => {
    const connection = new Connection(clients, socketOf(tcp), `${tcp.remoteAddress ?? '?'}:${tcp.remotePort ?? '?'}`)
    connections.add(connection)
    tcp.on('data', (bytes) => connection.received(bytes))
    tcp.on('drain', () => connection.drained())
    tcp.on('end', () => connection.inputEnded())
    tcp.on('error', (error) => log.debug({ cause: error.message }, 'An MQTT connection broke.'))
    tcp.on('close', () => {
      connections.delete(connection)
      connection.broke()
    })
  })

  let warnedMs = -Infinity
  server.maxConnections = maxConnections
  server.on('drop', () => {
    if (clock.nowMs() - warnedMs < minute) return
    warnedMs = clock.nowMs()
    log.warn({ maxConnections }, 'Refusing MQTT connections, because this gateway has as many as it may take.')
  })

  await once(server.listen({ host, port }), 'listening')
  server.on('error', (error) => log.error({ cause: error.message }, 'An MQTT connection could not be accepted.'))
  const closed = new Promise((resolve) => server.once('close', resolve))

  const stopReading = (): void => {
    if (server.listening) server.close()
    for (const connection of connections) connection.stopReading()
  }
  return {
    port: (server.address() as AddressInfo).port,
    get connections() {
      return connections.size
    },
    stopReading,
    async close() {
      stopReading()
      for (const connection of connections) connection.shutDown()
      await closed
    },
  }
}

function socketOf(tcp: TcpSocket): Socket {
  return {
    write: (bytes) => tcp.writable && tcp.write(bytes),
    pause: () => tcp.pause(),
    resume: () => tcp.resume(),
    end() {
      if (tcp.destroyed) return
      // Closing with input unread would reset the connection, and the client could lose our last packets.
      tcp.resume().end()
      const timer = setTimeout(() => tcp.destroy(), lingerMs)
      tcp.once('close', () => clearTimeout(timer))
    },
  }
}
