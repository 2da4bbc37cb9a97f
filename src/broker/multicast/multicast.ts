import type { Coordinate } from '../../../overlay/plane.js'
import { every } from '../../../overlay/runtime.js'
import type { Context } from '../context.js'
import type { Addressee, Audience } from '../fan-out/audience.js'
import type { Feeds } from '../feeds.js'
import type { Copy } from '../run.js'
import { Gate } from './gate.js'
import { fittingRunBytes, groupOf } from './group.js'
import type { MulticastMessage } from './messages.js'
import { Pacer } from './pacer.js'
import type { Controller, Datagrams, UdpAddress } from './ports.js'
import { Receiver } from './receiver.js'
import { Sender } from './sender.js'
import type { MulticastSettings } from './settings.js'

const tickMs = 500

export interface MulticastOptions {
  readonly settings: MulticastSettings
  readonly socket: Datagrams
  /** With one, the node is a gate. */
  readonly controller?: Controller | undefined
}

/** What a broker is given, so that one without multicast loads none of it. */
export interface MulticastPlugin {
  readonly address: UdpAddress
  start(context: Context, feeds: Feeds, deliver: (copy: Copy, sender: Coordinate) => void): Multicast
}

export function multicastPlugin(options: MulticastOptions): MulticastPlugin {
  return { address: options.socket.address, start: (...parts) => new Multicast(options, ...parts) }
}

/**
 * Pushes by the switches (Akiyama et al., "Scalable Pub/Sub System Using OpenFlow Control"). A datagram is a push like any other:
 * it may be lost or come twice, and the reader's cursor sees to that.
 *
 *     primary ── appeal ──> gate ──> controller ──> switches
 *        └── datagrams ──> switches ──> members, and the loopback copy to the primary
 */
export class Multicast {
  readonly #sender: Sender
  readonly #receiver: Receiver
  readonly #gate: Gate | undefined

  constructor(
    { settings, socket, controller }: MulticastOptions,
    ...[context, feeds, deliver]: Parameters<MulticastPlugin['start']>
  ) {
    const pacer = new Pacer(socket, context.clock, settings.datagramsPerSecond)
    this.#sender = new Sender(context, feeds, pacer, socket.address)
    this.#receiver = new Receiver(context, deliver)
    this.#gate = controller && new Gate(context, controller, settings)
    socket.attach((datagram) => {
      if (!this.#takes(datagram)) context.counters.refusedDatagrams++
    })
    every(context, tickMs, () => {
      this.#sender.tick()
      this.#receiver.tick()
      this.#gate?.advertise()
    })
  }

  /** Returns those that are left to the overlay. */
  push(copy: Copy, audience: Audience): readonly Addressee[] {
    return this.#sender.push(copy, audience)
  }

  serves(topic: string, addressee: Addressee): boolean {
    return this.#sender.serves(topic, addressee)
  }

  /** The size that the topic's origins should keep their runs to, if any. */
  runBytesOf(topic: string): number | undefined {
    return this.#sender.streamOf(topic)?.isLive ? fittingRunBytes : undefined
  }

  policyChanged(): void {
    this.#sender.policyChanged()
  }

  received(message: MulticastMessage, from: Coordinate): void {
    switch (message.type) {
      case 'appeal':
        return this.#gate?.appealArrived(message, from)
      case 'consult':
        return this.#gate?.consultArrived(message, from)
      case 'grants':
        return this.#sender.grantsArrived(message, from)
      case 'ruling':
        return this.#sender.rulingArrived(message)
      case 'admission':
        return this.#receiver.admissionArrived(message, from)
      case 'reception':
        return this.#sender.streamWith(message.group)?.receptionArrived(message, from)
    }
  }

  #takes(datagram: Uint8Array): boolean {
    const group = groupOf(datagram)
    if (group === undefined) return false
    return this.#sender.streamWith(group)?.loopbackArrived(datagram) ?? this.#receiver.datagramArrived(group, datagram)
  }
}
