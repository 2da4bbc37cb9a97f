import { Alarm, type Clock, second } from '../../overlay/runtime.js'
import type { Message } from './message.js'

const intervalMs = 10 * second

/** Counts of one gateway's MQTT traffic, by their topics under `$SYS/broker/`. The names and meanings are Mosquitto's. */
export function newTraffic(): Record<(typeof names)[number], number> {
  return Object.fromEntries(names.map((name) => [name, 0])) as Traffic
}

export type Traffic = ReturnType<typeof newTraffic>

const names = [
  'clients/connected',
  'clients/maximum',
  'subscriptions/count',
  'bytes/received',
  'bytes/sent',
  'messages/received',
  'messages/sent',
  'publish/bytes/received',
  'publish/bytes/sent',
  'publish/messages/received',
  'publish/messages/sent',
  'publish/messages/dropped',
] as const

type Listener = (messages: readonly Message[]) => void

/** The `$SYS` topics of this gateway. They never enter the mesh. */
export class SystemTopics {
  readonly #listeners = new Set<Listener>()
  readonly #startMs: number
  readonly #update: Alarm
  #last: Record<string, string> = {}

  constructor(
    private readonly clock: Clock,
    private readonly traffic: Traffic,
    private readonly version: string,
  ) {
    this.#startMs = clock.nowMs()
    this.#update = new Alarm(clock, () => {
      const before = this.#last
      const changed = Object.entries((this.#last = this.#texts())).filter(([name, text]) => before[name] !== text)
      for (const listener of this.#listeners) listener(changed.map(messageOf))
      if (this.#listeners.size > 0) this.#update.within(intervalMs)
    })
  }

  get values(): Message[] {
    return Object.entries(this.#texts()).map((pair) => ({ ...messageOf(pair), retained: 'value' }))
  }

  /** From time to time, it gets those that have changed. */
  listen(listener: Listener): void {
    if (this.#listeners.size === 0) this.#last = this.#texts()
    this.#listeners.add(listener)
    this.#update.within(intervalMs)
  }

  forget(listener: Listener): void {
    this.#listeners.delete(listener)
  }

  #texts(): Record<string, string> {
    return {
      version: `sedax version ${this.version}`,
      uptime: `${Math.floor((this.clock.nowMs() - this.#startMs) / second)} seconds`,
      ...Object.fromEntries(names.map((name) => [name, String(this.traffic[name])])),
    }
  }
}

function messageOf([name, text]: [string, string]): Message {
  return { topic: `$SYS/broker/${name}`, payload: Buffer.from(text), qos: 1, retain: true }
}
