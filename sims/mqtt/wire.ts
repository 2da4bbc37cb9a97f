import { generate, type Packet, parser } from 'mqtt-packet'
import type { Clients } from '../../src/mqtt/clients.js'
import { Connection } from '../../src/mqtt/connection.js'
import type { Process } from '../world/process.js'
import type { Timeline } from '../world/timeline.js'

const latencyMs = 1

export interface WireEvents {
  received(packet: Packet): void
  /** The gateway has closed the connection, or its process has died. A power cut shows as silence. */
  closed(): void
}

/** A TCP connection between a simulated client and the real MQTT server of one node. */
export class Wire {
  readonly #connection: Connection
  #isOpen = true

  constructor(
    private readonly timeline: Timeline,
    private readonly process: Process,
    clients: Clients,
    private readonly version: 4 | 5,
    private readonly events: WireEvents,
  ) {
    const reader = parser({ protocolVersion: version }).on(
      'packet',
      (packet) => this.#isOpen && events.received(packet),
    )
    const socket = {
      write: (bytes: Buffer) => {
        process.count('messages')
        timeline.at(process.doneMs + latencyMs, () => reader.parse(bytes))
        return true
      },
      pause: () => undefined,
      resume: () => undefined,
      end: () => this.reset(),
    }
    this.#connection = new Connection(clients, socket, { peer: 'simulated', address: 'simulated', isLocal: true })
  }

  get isOpen(): boolean {
    return this.#isOpen
  }

  send(packet: Packet): void {
    const bytes = generate(packet, { protocolVersion: this.version })
    if (!this.#isOpen) return
    this.#atGateway(() => {
      this.process.count('messages')
      this.#connection.received(bytes)
    })
  }

  /** With `isSilent`, the gateway is left to find out by its keep-alive. */
  close({ isSilent = false } = {}): void {
    if (this.#isOpen && !isSilent) this.#atGateway(() => this.#connection.inputEnded())
    this.#isOpen = false
  }

  /** From the gateway's side. */
  reset(): void {
    this.timeline.at(this.process.doneMs + latencyMs, () => {
      if (!this.#isOpen) return
      this.#isOpen = false
      this.events.closed()
    })
  }

  #atGateway(action: () => void): void {
    this.timeline.at(this.timeline.nowMs + latencyMs, () => this.process.run(action))
  }
}
