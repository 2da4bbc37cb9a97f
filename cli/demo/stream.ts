import { setTimeout as sleep } from 'node:timers/promises'
import { connectAsync, type MqttClient } from 'mqtt'
import { second } from '../../overlay/runtime.js'
import { type Phasor, rateHz, syntheticPhasor } from './phasors.js'
import { Tally } from './tally.js'

const tickMs = 4
/** For the last messages. Far more than a failover needs. */
const patienceMs = 20 * second

/** A phasor unit at one gateway and a subscriber at another, both ordinary MQTT clients. */
export class PhasorStream {
  readonly tally = new Tally()
  #latest: string | undefined
  #sent = 0
  #startMs: number | undefined

  private constructor(
    private readonly topic: string,
    private readonly publisher: MqttClient,
    private readonly subscriber: MqttClient,
  ) {
    subscriber.on('message', (_, payload) => {
      this.#latest = payload.toString()
      this.tally.arrived(this.#latest, performance.now())
    })
  }

  static async open(topic: string, fromUrl: string, toUrl: string): Promise<PhasorStream> {
    const stream = new PhasorStream(topic, await connect(fromUrl), await connect(toUrl))
    await stream.subscriber.subscribeAsync(topic, { qos: 1 })
    return stream
  }

  /** The last measurement that arrived. */
  get latest(): Phasor | undefined {
    return this.#latest === undefined ? undefined : (JSON.parse(this.#latest) as Phasor)
  }

  /** Sends on schedule, whatever becomes of the messages, until the stream is `seconds` old. */
  async sendUntil(seconds: number, signal: AbortSignal): Promise<void> {
    const startMs = (this.#startMs ??= performance.now())
    const last = Math.round(seconds * rateHz)
    while (this.#sent < last) {
      await sleep(tickMs)
      signal.throwIfAborted()
      const due = Math.min(last, Math.floor(((performance.now() - startMs) / second) * rateHz))
      while (this.#sent < due) this.#send(++this.#sent)
    }
  }

  /** Waits for what is still on its way. */
  async settle(signal: AbortSignal): Promise<void> {
    const deadlineMs = performance.now() + patienceMs
    while (performance.now() < deadlineMs) {
      const { sent, acknowledged, lost } = this.tally.outcome
      if (acknowledged === sent && lost === 0) return
      await sleep(tickMs)
      signal.throwIfAborted()
    }
  }

  async close(): Promise<void> {
    await Promise.all([this.publisher.endAsync(true), this.subscriber.endAsync(true)])
  }

  #send(sample: number): void {
    const payload = JSON.stringify(syntheticPhasor(sample))
    this.tally.sent(payload)
    this.publisher.publish(this.topic, payload, { qos: 1 }, (error) => {
      if (!error) this.tally.acknowledged()
    })
  }
}

async function connect(url: string): Promise<MqttClient> {
  // Reconnecting would resend, and so hide a gateway's fault or pass off MQTT's duplicates as the mesh's.
  const client = await connectAsync(url, { protocolVersion: 5, reconnectPeriod: 0 })
  // A broken connection shows in the tally, as lost messages.
  return client.on('error', () => undefined)
}
