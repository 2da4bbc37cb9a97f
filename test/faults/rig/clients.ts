import type { MqttClient } from 'mqtt'
import { onTestFinished } from 'vitest'
import type { Publication, SubscriberRecord } from '../../../sims/checkers/record.js'
import { endTopic, lateProperty, missedTopic } from '../../../src/mqtt/extensions.js'
import { client } from '../../support/clients.js'
import type { Daemon } from './daemon.js'
import type { History } from './history.js'

let connections = 0

/** Names the message by its number in the history, and fills up with bytes that hardly compress. */
function payloadOf(id: number, { payloadBytes }: History): Buffer {
  const payload = Buffer.allocUnsafe(payloadBytes)
  payload.writeUInt32BE(id)
  for (let at = 4, state = id; at < payloadBytes; at += 4) {
    payload.writeInt32BE((state = Math.imul(state ^ (state >>> 15), 0x2c1b3c6d) ^ at), at)
  }
  return payload
}

/** One MQTT connection that publishes at QoS 1, to its topics in turn, and notes each message in the history. */
export class Publisher {
  readonly sent: Publication[] = []
  acknowledged = 0
  readonly #connection = ++connections
  #wasKilled = false
  #timer: NodeJS.Timeout | undefined

  static async connect(history: History, daemon: Daemon, topics: readonly string[]): Promise<Publisher> {
    return new Publisher(history, daemon, topics, await client(daemon))
  }

  private constructor(
    private readonly history: History,
    readonly daemon: Daemon,
    private readonly topics: readonly string[],
    private readonly mqtt: MqttClient,
  ) {
    mqtt.once('close', () => (this.#wasKilled = !daemon.isUp))
    onTestFinished(() => this.stop())
  }

  /** Whether it waits for nothing more. Only a gateway that was killed is let off its acknowledgements. */
  get isDone(): boolean {
    return this.acknowledged === this.sent.length || this.#wasKilled
  }

  /** As a measuring device does, whether or not anything is acknowledged. */
  steadily(rateHz: number): this {
    this.#timer = setInterval(() => this.#send(), 1000 / rateHz)
    return this
  }

  /** As fast as they are acknowledged. */
  burst(count: number, inFlight = 500): this {
    const end = this.sent.length + count
    const next = () => this.sent.length < end && this.#send(next)
    for (let started = 0; started < inFlight; started++) next()
    return this
  }

  stop(): void {
    clearInterval(this.#timer)
  }

  #send(acknowledged?: () => void): void {
    if (!this.mqtt.connected) return
    const topic = this.topics[this.sent.length % this.topics.length]
    const publication = this.history.publish(topic, this.daemon.name, this.#connection)
    this.sent.push(publication)
    this.mqtt.publish(topic, payloadOf(publication.id, this.history), { qos: 1 }, (error) => {
      if (error) return
      publication.acknowledgedMs = performance.now()
      this.acknowledged++
      acknowledged?.()
    })
  }
}

/** One MQTT subscription, which notes in the history all that it gets or is told. */
export class Subscriber {
  readonly record: SubscriberRecord
  /** When each message first arrived, by its number. */
  readonly arrivedMs: number[] = []

  /** With `readsHistory`, it asks for everything from the start until now. */
  static async connect(history: History, daemon: Daemon, filter: string, readsHistory: boolean): Promise<Subscriber> {
    const mqtt = await client(daemon)
    const subscriber = new Subscriber(history, daemon, mqtt, filter, readsHistory)
    const { record } = subscriber
    const askedMs = performance.now()
    mqtt.on('message', (topic, payload, { properties }) => {
      if (topic === endTopic) record.completeUpToMs = askedMs
      else if (topic === missedTopic) record.gaps.push({ ...JSON.parse(payload.toString()), atMs: performance.now() })
      else subscriber.#take(payload, properties?.userProperties?.[lateProperty] !== undefined)
    })
    // A gateway that drops a subscriber of its own accord still owes it everything.
    mqtt.once('close', () => daemon.isUp || (record.closedMs = performance.now()))
    await mqtt.subscribeAsync([endTopic, missedTopic], { qos: 1 })
    const properties = readsHistory ? { userProperties: { 'sedax-from': 'start', 'sedax-until': 'now' } } : {}
    await mqtt.subscribeAsync(filter, { qos: 1, properties })
    record.startedMs = performance.now()
    history.subscribers.push(record)
    return subscriber
  }

  private constructor(
    private readonly history: History,
    readonly daemon: Daemon,
    private readonly mqtt: MqttClient,
    filter: string,
    readsHistory: boolean,
  ) {
    const unpaused = { mostBytesWhilePaused: 0, everPaused: false }
    this.record = {
      gateway: daemon.name,
      filter,
      readsHistory,
      latestOnly: false,
      deliveries: [],
      gaps: [],
      ...unpaused,
    }
  }

  has({ id }: Publication): boolean {
    return this.arrivedMs[id] !== undefined
  }

  /** From now on it is owed nothing. */
  leave(): Promise<void> {
    this.record.closedMs = performance.now()
    return this.mqtt.endAsync()
  }

  #take(payload: Buffer, late: boolean): void {
    const id = payload.readUInt32BE()
    if (!payload.equals(payloadOf(id, this.history)))
      throw new Error(`${this.daemon.name} delivered a payload that nobody sent.`)
    const atMs = performance.now()
    this.record.deliveries.push({ id, atMs, late })
    this.arrivedMs[id] ??= atMs
  }
}
