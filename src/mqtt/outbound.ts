import { second } from '../../overlay/runtime.js'
import type { Properties } from '../broker/gateway.js'
import { OutboundAliases } from './aliases.js'
import { lateProperty, nameProperty, publishedToProperty } from './extensions.js'
import { type Flight, Flights } from './flights.js'
import { limits } from './limits.js'
import { type Grant, isDelivery, type Message, shownTopic, sizeOf, type Source } from './message.js'
import { asBuffer, packetProperties } from './properties.js'
import { Queue } from './queue.js'
import type { SessionParts } from './session.js'

interface Waiting {
  readonly message: Message
  readonly source: Source
  readonly queuedMs: number
}

/** It has its QoS and its identifier. At QoS 0 it has no flight. */
interface Staged {
  readonly message: Message
  readonly grant: Grant
  readonly source: Source | undefined
  readonly flight: Flight | undefined
  readonly waitedSeconds: number
  isReady: boolean
}

/** Sends one client's messages in one order, as fast as its socket, its acknowledgements and its session's record allow. */
export class Outbound {
  readonly flights: Flights
  /** While a SUBACK is due, so that nothing overtakes it. */
  isHeld = false
  queuedBytes = 0
  readonly #repeats: Flight[]
  readonly #queue = new Queue<Waiting>()
  readonly #staged = new Queue<Staged>()
  readonly #aliases: OutboundAliases
  #stagedBytes = 0
  #oversized = 0
  #isClosed = false

  constructor(private readonly parts: SessionParts) {
    this.flights = new Flights(parts)
    this.#repeats = this.flights.resume().reverse()
    this.#aliases = new OutboundAliases(parts.terms.topicAliases)
  }

  /** The queue is bounded only because subscriptions pause whenever this is false. */
  get hasRoom(): boolean {
    return this.#queue.length === 0 && this.parts.output.hasRoomForDeliveries
  }

  /** It never throws, since the gateway calls it amid other clients' deliveries. */
  push(messages: readonly Message[], source: Source): void {
    const queuedMs = this.parts.clients.runtime.clock.nowMs()
    for (const message of messages) {
      this.#queue.push({ message, source, queuedMs })
      this.queuedBytes += sizeOf(message)
    }
    try {
      this.send()
    } catch (error) {
      this.parts.fail(error)
    }
  }

  send(): void {
    const { output, clients } = this.parts
    const nowMs = clients.runtime.clock.nowMs()
    while (output.hasRoomForDeliveries && !this.#isClosed) {
      const staged = this.#staged.first
      if (staged?.isReady) this.#transmit(staged)
      else if (this.isHeld || this.#stagedBytes >= limits.stagedBytes || !this.#stageNext(nowMs)) return
    }
  }

  close(): void {
    const { clients, terms } = this.parts
    this.#isClosed = true
    this.flights.noteAll(1)
    if (this.#oversized < 2) return
    const fields = { clientId: terms.clientId, count: this.#oversized }
    clients.runtime.log.warn(fields, `In all, ${this.#oversized} messages were too large for an MQTT client.`)
  }

  /** Returns whether it got any further. */
  #stageNext(nowMs: number): boolean {
    const repeat = this.flights.isFull ? undefined : this.#repeats.pop()
    if (repeat !== undefined) {
      this.#stage({ ...repeat, flight: repeat, waitedSeconds: 0, isReady: true })
      return true
    }
    const waiting = this.#queue.first
    if (waiting === undefined || !this.#stageOrDrop(waiting, nowMs)) return false
    this.#queue.dropFirst()
    this.queuedBytes -= sizeOf(waiting.message)
    return true
  }

  /** Returns false if the message must wait for an acknowledgement. */
  #stageOrDrop({ message, source, queuedMs }: Waiting, nowMs: number): boolean {
    const { flights } = this
    const name = flights.reservedName(message, source)
    const isBegun = name !== undefined
    const waitedSeconds = Math.floor((nowMs - queuedMs) / second)
    // Only a message whose delivery has not begun can expire [MQTT-3.3.2-5].
    const hasExpired = !isBegun && (message.properties?.expirySeconds ?? Infinity) <= waitedSeconds
    const grant = this.parts.access.mayReceive(message) ? source.grantFor(message) : undefined
    if (grant === undefined || hasExpired) {
      if (grant !== undefined) this.parts.clients.traffic['publish/messages/dropped']++
      if (isBegun) flights.abandon(name)
      source.settle?.(message)
      return true
    }
    const needsFlight = grant.qos > 0 || isBegun
    if (needsFlight && flights.isFull) return false
    const flight = needsFlight ? flights.begin(message, grant, source, name) : undefined
    this.#stage({ message, grant: flight?.grant ?? grant, source, flight, waitedSeconds, isReady: true })
    return true
  }

  #stage(staged: Staged): void {
    this.#staged.push(staged)
    this.#stagedBytes += sizeOf(staged.message)
    if (staged.flight === undefined || !this.flights.launch(staged.flight)) return
    staged.isReady = false
    this.parts.tenure.whenSaved(() => {
      staged.isReady = true
      this.parts.onReady()
    })
  }

  #transmit({ message, grant, source, flight, waitedSeconds }: Staged): void {
    const { output, terms, clients, access } = this.parts
    this.#staged.dropFirst()
    this.#stagedBytes -= sizeOf(message)
    // The rules may have changed since it was staged, or since an earlier connection began to send it.
    if (!access.mayReceive(message)) return flight ? this.flights.withdraw(flight) : source?.settle?.(message)
    const { qos, identifiers, keepsRetain } = grant
    const payload = asBuffer(message.payload)
    const retain = (message.retained !== undefined && payload.length > 0) || (keepsRetain && message.retain === true)
    const isSent = this.#aliases.with(shownTopic(message), (topic, alias) => {
      const properties =
        terms.version === 5
          ? packetProperties(propertiesOf(message, waitedSeconds, source), identifiers, alias)
          : undefined
      const [messageId, dup] = [flight?.messageId, flight?.isRepeat ?? false]
      return output.deliver({ cmd: 'publish', topic, payload, qos, messageId, properties, retain, dup })
    })
    clients.traffic[isSent ? 'publish/messages/sent' : 'publish/messages/dropped']++
    if (isSent) clients.traffic['publish/bytes/sent'] += payload.length
    else this.#noteOversized(message)
    if (flight === undefined) source?.settle?.(message)
    else if (!isSent) this.flights.end(flight.messageId)
  }

  #noteOversized({ topic, payload }: Message): void {
    const { clients, terms, output } = this.parts
    if (++this.#oversized > 1) return
    clients.runtime.log.warn(
      { clientId: terms.clientId, topic, payloadBytes: payload.length, limitBytes: output.packetBytes },
      'A message is over the Maximum Packet Size of an MQTT client, which will not get it. Further ones are counted.',
    )
  }
}

function propertiesOf(message: Message, waitedSeconds: number, source: Source | undefined): Properties | undefined {
  const { properties, late, topic, reaches } = message
  const expirySeconds = properties?.expirySeconds
  const changed =
    expirySeconds === undefined
      ? properties
      : { ...properties, expirySeconds: Math.max(1, expirySeconds - waitedSeconds) }
  if (!late && reaches === undefined && !source?.showsNames) return changed
  const user = [...(changed?.user ?? [])]
  if (late) user.push([lateProperty, 'true'])
  if (reaches !== undefined) user.push([publishedToProperty, topic])
  if (source?.showsNames && isDelivery(message))
    user.push([nameProperty, `${message.origin} ${message.sequence} ${message.timeMs}`])
  return { ...changed, user }
}
