import { generate, parser, type IConnectPacket, type IPublishPacket, type Packet } from 'mqtt-packet'
import type { Cancel, Clock, Log } from '../../overlay/runtime.js'
import { Clients } from '../../src/mqtt/clients.js'
import { Connection } from '../../src/mqtt/connection.js'
import type { Version } from '../../src/mqtt/decoder.js'
import { MemoryGateway } from './memory-gateway.js'

export class ManualClock implements Clock {
  readonly timers = new Set<{ dueMs: number; action: () => void }>()
  #nowMs = 0

  nowMs = (): number => this.#nowMs
  wallMs = (): number => this.#nowMs

  after(delayMs: number, action: () => void): Cancel {
    const timer = { dueMs: this.#nowMs + delayMs, action }
    this.timers.add(timer)
    return () => void this.timers.delete(timer)
  }

  /** Runs all that falls due, in order. With no argument, all that is due now. */
  advance(byMs = 0): void {
    const endMs = this.#nowMs + byMs
    for (;;) {
      for (const timer of this.timers) if (timer.dueMs <= this.#nowMs && this.timers.delete(timer)) timer.action()
      const nextMs = Math.min(...[...this.timers].map(({ dueMs }) => dueMs))
      if (nextMs > endMs) break
      this.#nowMs = nextMs
    }
    this.#nowMs = endMs
  }
}

export function recordingLog(): Log & { warnings: string[]; errors: object[] } {
  const warnings: string[] = []
  const errors: object[] = []
  const ignore = (): void => undefined
  return {
    warnings,
    errors,
    debug: ignore,
    info: ignore,
    warn: (_, text) => void warnings.push(text),
    error: (fields) => void errors.push(fields),
  }
}

/** Connections on a manual clock, with no sockets. */
export class Bench {
  readonly clock = new ManualClock()
  readonly log = recordingLog()
  readonly gateway = new MemoryGateway(this.clock)
  #draws = 0
  readonly clients = new Clients(this.gateway, {
    clock: this.clock,
    log: this.log,
    random: () => 1 / (++this.#draws + 1),
  })

  open(version: Version = 5): Peer {
    return new Peer(this, version)
  }

  /** A client that is past its CONNACK. */
  connect(version: Version = 5, fields: Partial<IConnectPacket> = {}): Peer {
    const peer = this.open(version)
    peer.send(connect(version, fields))
    peer.take()
    return peer
  }
}

/** The client's end of a connection. */
export class Peer {
  readonly connection: Connection
  readonly writes: Buffer[] = []
  isReading = true
  isPaused = false
  isEnded = false
  readonly #packets: Packet[] = []

  constructor(
    private readonly bench: Bench,
    private readonly version: Version,
  ) {
    const reader = parser({ protocolVersion: version }).on('packet', (packet) => this.#packets.push(packet))
    const socket = {
      write: (bytes: Buffer) => {
        this.writes.push(bytes)
        reader.parse(bytes)
        return this.isReading
      },
      pause: () => void (this.isPaused = true),
      resume: () => void (this.isPaused = false),
      end: () => void (this.isEnded = true),
    }
    this.connection = new Connection(bench.clients, socket, 'test')
  }

  send(...packets: (Packet | Buffer)[]): void {
    this.connection.received(Buffer.concat(packets.map((packet) => encode(packet, this.version))))
    this.bench.clock.advance()
  }

  /** What has arrived since the last call. */
  take(): Packet[] {
    this.bench.clock.advance()
    return this.#packets.splice(0)
  }

  /** The same in brief: a payload for each PUBLISH, and the type of any other packet. */
  transcript(): string[] {
    return this.take().map((packet) => (packet.cmd === 'publish' ? packet.payload.toString() : packet.cmd))
  }

  readAgain(): void {
    this.isReading = true
    this.connection.drained()
  }
}

export function encode(packet: Packet | Buffer, protocolVersion: Version): Buffer {
  return Buffer.isBuffer(packet) ? packet : generate(packet, { protocolVersion })
}

export function connect(version: Version, fields: Partial<IConnectPacket> = {}): Packet {
  const protocolId = version === 3 ? 'MQIsdp' : 'MQTT'
  return { cmd: 'connect', protocolId, protocolVersion: version, clientId: '', clean: true, keepalive: 0, ...fields }
}

export function publish(topic: string, payload: string | Buffer, fields: Partial<IPublishPacket> = {}): Packet {
  return { cmd: 'publish', topic, payload, qos: fields.messageId ? 1 : 0, dup: false, retain: false, ...fields }
}

export function subscribe(filters: string[], qos: 0 | 1 | 2 = 1, properties?: object): Packet {
  return { cmd: 'subscribe', messageId: 1, subscriptions: filters.map((topic) => ({ topic, qos })), properties }
}

export function hex(text: string): Buffer {
  return Buffer.from(text.replaceAll(' ', ''), 'hex')
}
