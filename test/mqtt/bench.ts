import { generate, type IConnectPacket, type IPublishPacket, type Packet, parser } from 'mqtt-packet'
import { expect, onTestFinished, vi } from 'vitest'
import type { Log } from '../../overlay/runtime.js'
import { type SimulatedMesh, simulatedMesh } from '../../sims/mesh/mesh.js'
import type { SimulatedNode } from '../../sims/mesh/node.js'
import { simulatedVerifier } from '../../sims/mqtt/verifier.js'
import { Process } from '../../sims/world/process.js'
import type { BrokerSettings } from '../../src/broker/settings.js'
import { Clients } from '../../src/mqtt/clients.js'
import { Connection } from '../../src/mqtt/connection.js'
import type { Caller } from '../../src/mqtt/identity.js'
import type { Version } from '../../src/mqtt/packets.js'
import { defaultMqttSettings, type MqttSettings } from '../../src/mqtt/settings.js'

/** In this much virtual time, a sound mesh of nodes that stand side by side has said all that it will. */
export const restMs = 300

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

interface BenchOptions {
  readonly nodes?: number
  readonly mqtt?: Partial<MqttSettings>
  readonly broker?: Partial<BrokerSettings>
}

export interface PeerOptions extends Partial<IConnectPacket> {
  readonly version?: Version
  /** The index of its gateway. */
  readonly at?: number
  /** By default, it comes to a listener on loopback. */
  readonly caller?: Partial<Caller>
}

/** The real MQTT state machine and broker in the simulator, with clients that a test speaks for packet by packet. */
export class Bench {
  /** Of the MQTT servers alone. An error in it fails the test. */
  readonly log = recordingLog()
  readonly gateways: { node: SimulatedNode; process: Process; clients: Clients }[]

  static async start({ nodes = 1, mqtt, broker }: BenchOptions = {}): Promise<Bench> {
    const places = Array.from({ length: nodes }, (_, n) => ({ x: 100 + n, y: 100 + n * n }))
    const mesh = await simulatedMesh({ nodes: places, settings: { strategy: 'none', ...broker } })
    return new Bench(mesh, { ...defaultMqttSettings, ...mqtt })
  }

  private constructor(
    readonly mesh: SimulatedMesh,
    settings: MqttSettings,
  ) {
    this.gateways = mesh.nodes.map((node) => {
      const process = new Process(mesh.world.timeline, () => mesh.wallMs)
      const runtime = { clock: process, log: this.log, random: mesh.random.fork().next }
      return { node, process, clients: new Clients(node.broker, runtime, settings, 'test', simulatedVerifier(process)) }
    })
    onTestFinished(() => {
      vi.restoreAllMocks()
      expect(this.log.errors).toEqual([])
    })
  }

  get node(): SimulatedNode {
    return this.gateways[0].node
  }

  advance(durationMs = restMs): Promise<void> {
    return this.mesh.advance(durationMs)
  }

  open({ version = 5, at = 0, caller }: PeerOptions = {}): Peer {
    return new Peer(this, this.gateways[at].clients, version, caller)
  }

  /** A client that has had its CONNACK. What came after that is still to be taken. */
  async connect({ version = 5, at = 0, caller, ...fields }: PeerOptions = {}): Promise<Peer> {
    const peer = this.open({ version, at, caller })
    peer.write(connect(version, fields))
    await this.mesh.until(() => peer.packets.length > 0)
    await this.advance()
    peer.connack = peer.packets.shift()
    return peer
  }

  /** One that has had its SUBACK too. */
  async subscriber(filters: Filter[], qos: Qos = 0, options: PeerOptions = {}): Promise<Peer> {
    const peer = await this.connect(options)
    await peer.send(subscribe(filters, qos))
    expect(peer.packets.shift()).toMatchObject({ cmd: 'suback' })
    return peer
  }

  /** From a client of its own. */
  async publish(...packets: Packet[]): Promise<void> {
    const peer = await this.connect()
    await peer.send(...packets, { cmd: 'disconnect' })
  }

  /** Its MQTT server gets no chance to say or write anything more. */
  async kill(at: number): Promise<void> {
    this.gateways[at].process.end()
    this.gateways[at].node.kill()
    await this.mesh.settle()
  }

  /** For later connections to the first node. The test gives the acknowledgements, in any order. */
  withholdAcknowledgements(): (() => void)[] {
    const withheld: (() => void)[] = []
    const { broker } = this.node
    const claim = broker.claim.bind(broker)
    vi.spyOn(broker, 'claim').mockImplementation((...request) => {
      const tenure = claim(...request)
      const { publish } = tenure.publisher
      tenure.publisher.publish = (topic, content, acknowledged) => {
        publish(topic, content)
        if (acknowledged) withheld.push(acknowledged)
      }
      return tenure
    })
    return withheld
  }
}

/** The client's end of a connection. It acknowledges nothing by itself. */
export class Peer {
  readonly connection: Connection
  readonly writes: Buffer[] = []
  /** Those that have not been taken. */
  readonly packets: Packet[] = []
  connack: Packet | undefined
  isParsing = true
  isReading = true
  isPaused = false
  isEnded = false

  constructor(
    private readonly bench: Bench,
    clients: Clients,
    private readonly version: Version,
    caller?: Partial<Caller>,
  ) {
    const reader = parser({ protocolVersion: version }).on('packet', (packet) => this.packets.push(packet))
    const socket = {
      write: (bytes: Buffer) => {
        this.writes.push(bytes)
        if (this.isParsing) reader.parse(bytes)
        return this.isReading
      },
      pause: () => void (this.isPaused = true),
      resume: () => void (this.isPaused = false),
      end: () => void (this.isEnded = true),
    }
    this.connection = new Connection(clients, socket, { peer: 'test', address: 'test', isLocal: true, ...caller })
  }

  /** No time passes. */
  write(...packets: (Packet | Buffer)[]): void {
    this.connection.received(Buffer.concat(packets.map((packet) => encode(packet, this.version))))
  }

  send(...packets: (Packet | Buffer)[]): Promise<void> {
    this.write(...packets)
    return this.bench.advance()
  }

  /** Sends, and takes what has arrived by the time that the mesh is at rest. */
  async ask(...packets: (Packet | Buffer)[]): Promise<Packet[]> {
    await this.send(...packets)
    return this.take()
  }

  /** The network connection breaks. */
  drop(): Promise<void> {
    this.connection.broke()
    return this.bench.advance()
  }

  /** What has arrived since the last call. */
  take(): Packet[] {
    return this.packets.splice(0)
  }

  /** The same in brief: a payload for each PUBLISH, and the type of any other packet. */
  transcript(): string[] {
    return this.take().map((packet) => (packet.cmd === 'publish' ? packet.payload.toString() : packet.cmd))
  }

  readAgain(): Promise<void> {
    this.isReading = true
    this.connection.drained()
    return this.bench.advance()
  }
}

type Qos = 0 | 1 | 2
type Filter = string | { topic: string; qos?: Qos; nl?: boolean; rap?: boolean; rh?: number }

/** A client whose session lasts: for an hour under MQTT 5, unless `properties` say otherwise. */
export function lasting({ properties, ...options }: PeerOptions = {}): PeerOptions {
  return { clientId: 'relay', clean: false, properties: { sessionExpiryInterval: 3600, ...properties }, ...options }
}

export function encode(packet: Packet | Buffer, protocolVersion: Version): Buffer {
  return Buffer.isBuffer(packet) ? packet : generate(packet, { protocolVersion })
}

export function connect(version: Version, fields: Partial<IConnectPacket> = {}): Packet {
  const protocolId = version === 3 ? 'MQIsdp' : 'MQTT'
  return { cmd: 'connect', protocolId, protocolVersion: version, clientId: '', clean: true, keepalive: 0, ...fields }
}

/** At QoS 1 if it has a `messageId`. */
export function publish(topic: string, payload: string | Buffer, fields: Partial<IPublishPacket> = {}): Packet {
  return { cmd: 'publish', topic, payload, qos: fields.messageId ? 1 : 0, dup: false, retain: false, ...fields }
}

/** One PUBLISH for each payload, with the identifiers 1, 2 and so on. */
export function series(topic: string, payloads: Iterable<string | Buffer>, fields: Partial<IPublishPacket> = {}) {
  return [...payloads].map((payload, index) => publish(topic, payload, { messageId: index + 1, ...fields }))
}

export function subscribe(filters: Filter[], qos: Qos = 1, properties?: object): Packet {
  const subscriptions = filters.map((filter) => ({ qos, ...(typeof filter === 'string' ? { topic: filter } : filter) }))
  return { cmd: 'subscribe', messageId: 1, subscriptions, properties }
}

export function unsubscribe(...filters: string[]): Packet {
  return { cmd: 'unsubscribe', messageId: 2, unsubscriptions: filters }
}

/** The answer to a packet, or to a packet identifier. */
export function ack(cmd: 'puback' | 'pubrec' | 'pubrel' | 'pubcomp', to: Packet | number, reasonCode = 0): Packet {
  return { cmd, messageId: typeof to === 'number' ? to : to.messageId, reasonCode }
}

/** Matches a PUBLISH. */
export function message(payload: string, fields: object = {}): object {
  return { cmd: 'publish', payload: Buffer.from(payload), ...fields }
}

export function hex(text: string): Buffer {
  return Buffer.from(text.replaceAll(' ', ''), 'hex')
}
