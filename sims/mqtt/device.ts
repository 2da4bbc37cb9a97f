import type { IConnackPacket, IConnectPacket, IPublishPacket, Packet, QoS } from 'mqtt-packet'
import { SedaxError } from '../../overlay/errors.js'
import { day, second } from '../../overlay/runtime.js'
import type { Reception, Sending, Visit } from '../checkers/mqtt-record.js'
import type { SimulatedNode } from '../mesh/node.js'
import { patienceMs, type World } from '../mesh/world.js'
import type { Wire } from './wire.js'

const keepAliveSeconds = 4
const connackMs = 10 * second

export interface DeviceOptions {
  readonly clientId: string
  /** Whether its session lasts after each connection. */
  readonly persistent?: boolean
  /** For how long it does. By default, a day. */
  readonly sessionSeconds?: number
  /** Its payload is the client id and the number of the connection. */
  readonly will?: { readonly topic: string; readonly retain?: boolean; readonly delaySeconds?: number }
  /** It subscribes to them at QoS 2 whenever it finds no session. */
  readonly filters?: readonly string[]
  /** The Message Expiry Interval of all that it publishes. */
  readonly expirySeconds?: number
}

interface Outgoing {
  readonly packet: IPublishPacket
  readonly sending: Sending
}

/** An MQTT 5 client that keeps its side of the protocol through reconnects, and a record of all that it has seen. */
export class SimulatedDevice {
  readonly visits: Visit[] = []
  readonly sendings: Sending[] = []
  readonly receptions: Reception[] = []
  /** When its filters were first acknowledged. */
  subscribedMs: number | undefined
  /** While set, it acknowledges no delivery. */
  isStalled = false
  readonly #outgoing = new Map<number, Outgoing>()
  readonly #unreleased = new Set<number>()
  #wire: Wire | undefined
  #isSubscribed = false
  #messageId = 1
  #heardMs = 0

  /** @internal */
  constructor(
    private readonly world: World,
    readonly options: DeviceOptions,
  ) {}

  /** From a connect until its connection ends. */
  get isOnline(): boolean {
    return this.#wire !== undefined
  }

  /** Whether it has its CONNACK, and its SUBACK if it needs one. */
  get isReady(): boolean {
    return (
      this.isOnline && this.visits.at(-1)?.acceptedMs !== undefined && (this.#isSubscribed || !this.options.filters)
    )
  }

  /** Its publishes that have not been completed. */
  get unacknowledged(): number {
    return this.#outgoing.size
  }

  get payloads(): string[] {
    return this.receptions.map(({ payload }) => payload)
  }

  /** Resolves, once it is ready, with whether its session was present. An earlier connection is left without a word. */
  async connect(node: SimulatedNode): Promise<boolean> {
    this.dial(node)
    const visit = this.visits.at(-1)
    await this.world.timeline.until(
      `${this.options.clientId} to connect`,
      () => this.isReady || !this.isOnline,
      patienceMs,
    )
    if (!this.isOnline) throw new SedaxError(`${node.id} closed the connection of ${this.options.clientId}.`)
    return visit?.wasPresent ?? false
  }

  /** Connects without waiting. */
  dial(node: SimulatedNode): void {
    const { timeline } = this.world
    this.drop({ isSilent: true })
    const wire = node.accept({ received: (packet) => this.#received(packet), closed: () => this.#ended() })
    this.#wire = wire
    this.#heardMs = timeline.nowMs
    this.visits.push({ gateway: node.id, dialledMs: timeline.nowMs })
    wire.send(this.#connectPacket())
    this.#watch(wire)
  }

  /** With a DISCONNECT, so that no will is published. */
  disconnect(): void {
    const visit = this.visits.at(-1)
    if (visit && this.isOnline) visit.saidGoodbye = true
    this.#wire?.send({ cmd: 'disconnect', reasonCode: 0 })
    this.drop()
  }

  /** Breaks the connection. With `isSilent`, the gateway is left to find out. */
  drop(how: { readonly isSilent?: boolean } = {}): void {
    this.#wire?.close(how)
    this.#ended()
  }

  /** Sends it now or at the next connect, and again until it is acknowledged. */
  send(
    topic: string,
    payload: string,
    { qos = 2, retain = false }: { qos?: Exclude<QoS, 0>; retain?: boolean } = {},
  ): Sending {
    do this.#messageId = (this.#messageId % 0xffff) + 1
    while (this.#outgoing.has(this.#messageId) || this.#messageId === 1)
    const { expirySeconds } = this.options
    const properties = expirySeconds === undefined ? undefined : { messageExpiryInterval: expirySeconds }
    const packet = {
      cmd: 'publish',
      topic,
      payload,
      qos,
      retain,
      dup: false,
      messageId: this.#messageId,
      properties,
    } as const
    const outgoing = {
      packet,
      sending: { topic, payload, visits: [], sentMs: this.world.timeline.nowMs, expirySeconds },
    }
    this.#outgoing.set(this.#messageId, outgoing)
    this.sendings.push(outgoing.sending)
    if (this.isOnline && this.visits.at(-1)?.acceptedMs !== undefined) this.#transmit(outgoing)
    return outgoing.sending
  }

  /** Resolves once it is acknowledged. */
  async publish(...message: Parameters<SimulatedDevice['send']>): Promise<void> {
    const sending = this.send(...message)
    await this.world.timeline.until(
      `an acknowledgement on ${sending.topic}`,
      () => sending.acknowledgedMs !== undefined,
      patienceMs,
    )
  }

  #connectPacket(): IConnectPacket {
    const { clientId, persistent = false, sessionSeconds = day / second, will } = this.options
    return {
      cmd: 'connect',
      protocolVersion: 5,
      clientId,
      clean: !persistent,
      keepalive: keepAliveSeconds,
      properties: { sessionExpiryInterval: persistent ? sessionSeconds : 0 },
      will: will && {
        topic: will.topic,
        payload: Buffer.from(`${clientId} ${this.visits.length - 1}`),
        qos: 2,
        retain: will.retain ?? false,
        properties: { willDelayInterval: will.delaySeconds ?? 0 },
      },
    }
  }

  #watch(wire: Wire): void {
    const { timeline } = this.world
    timeline.at(timeline.nowMs + (keepAliveSeconds * second) / 2, () => {
      if (this.#wire !== wire) return
      const isAccepted = this.visits.at(-1)?.acceptedMs !== undefined
      if (timeline.nowMs - this.#heardMs > (isAccepted ? keepAliveSeconds * second : connackMs)) return this.drop()
      if (isAccepted) wire.send({ cmd: 'pingreq' })
      this.#watch(wire)
    })
  }

  #received(packet: Packet): void {
    const { nowMs } = this.world.timeline
    const { messageId = 0 } = packet
    const outgoing = this.#outgoing.get(messageId)
    this.#heardMs = nowMs
    if (packet.cmd === 'connack') this.#accepted(packet)
    else if (packet.cmd === 'publish') this.#delivered(packet)
    else if (packet.cmd === 'suback') [this.#isSubscribed, this.subscribedMs] = [true, this.subscribedMs ?? nowMs]
    else if (packet.cmd === 'pubrel') {
      this.#unreleased.delete(messageId)
      this.#wire?.send({ cmd: 'pubcomp', messageId, reasonCode: 0 })
    } else if (outgoing && (packet.cmd === 'puback' || packet.cmd === 'pubrec' || packet.cmd === 'pubcomp')) {
      if (!packet.reasonCode) outgoing.sending.acknowledgedMs ??= nowMs
      if (packet.cmd === 'pubrec' && !packet.reasonCode) this.#transmit(outgoing)
      else this.#outgoing.delete(messageId)
    }
  }

  #accepted({ reasonCode, sessionPresent }: IConnackPacket): void {
    const visit = this.visits.at(-1)
    if (reasonCode !== 0 || visit === undefined) return
    Object.assign(visit, { acceptedMs: this.world.timeline.nowMs, wasPresent: sessionPresent })
    if (!sessionPresent) {
      // [MQTT-3.2.2-5]
      this.#unreleased.clear()
      this.#isSubscribed = false
      for (const [messageId, { sending }] of this.#outgoing)
        if (sending.visits.length > 0) this.#outgoing.delete(messageId)
    }
    const subscriptions = this.options.filters?.map((topic) => ({ topic, qos: 2 as const }))
    if (subscriptions && !this.#isSubscribed) this.#wire?.send({ cmd: 'subscribe', messageId: 1, subscriptions })
    for (const outgoing of this.#outgoing.values()) this.#transmit(outgoing)
  }

  #delivered({ topic, payload, qos, retain, messageId = 0, properties = {} }: IPublishPacket): void {
    if (qos < 2 || !this.#unreleased.has(messageId)) {
      this.receptions.push({
        topic,
        payload: payload.toString(),
        label: properties.correlationData?.toString(),
        retain,
        late: properties.userProperties?.['sedax-late'] !== undefined,
        visit: this.visits.length - 1,
        atMs: this.world.timeline.nowMs,
      })
    }
    if (qos === 2) this.#unreleased.add(messageId)
    if (qos > 0 && !this.isStalled) this.#wire?.send({ cmd: qos === 1 ? 'puback' : 'pubrec', messageId, reasonCode: 0 })
  }

  #transmit({ packet, sending }: Outgoing): void {
    if (sending.acknowledgedMs !== undefined)
      return this.#wire?.send({ cmd: 'pubrel', messageId: packet.messageId, reasonCode: 0 })
    this.#wire?.send({ ...packet, dup: sending.visits.length > 0 })
    sending.visits.push(this.visits.length - 1)
  }

  #ended(): void {
    const visit = this.visits.at(-1)
    if (visit) visit.endedMs ??= this.world.timeline.nowMs
    this.#wire = undefined
  }
}
