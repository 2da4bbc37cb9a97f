import { Alarm, type Clock, second } from '../../../overlay/runtime.js'
import type { Datagrams, UdpAddress } from './ports.js'

/** A switch drops much of a long burst, and no counter shows it. */
const longestBurst = 16
/** What would have to wait longer goes by the overlay. */
const longestWaitMs = 50

/** Spreads out the datagrams of all of a node's topics. */
export class Pacer {
  readonly #queue: [to: UdpAddress, datagram: Uint8Array][] = []
  readonly #intervalMs: number
  readonly #drain: Alarm
  #nextMs = -Infinity

  constructor(
    private readonly socket: Datagrams,
    private readonly clock: Clock,
    datagramsPerSecond: number,
  ) {
    this.#intervalMs = second / datagramsPerSecond
    this.#drain = new Alarm(clock, () => this.#sendDue())
  }

  get hasRoom(): boolean {
    return this.#queue.length * this.#intervalMs < longestWaitMs
  }

  send(to: UdpAddress, datagram: Uint8Array): void {
    if (this.#queue.push([to, datagram]) === 1) this.#sendDue()
  }

  #sendDue(): void {
    const nowMs = this.clock.nowMs()
    this.#nextMs = Math.max(this.#nextMs, nowMs - (longestBurst - 1) * this.#intervalMs)
    for (const [to, datagram] of this.#queue.splice(0, Math.floor((nowMs - this.#nextMs) / this.#intervalMs) + 1)) {
      this.socket.send(to, datagram)
      this.#nextMs += this.#intervalMs
    }
    if (this.#queue.length > 0) this.#drain.within(Math.max(1, this.#nextMs - nowMs))
  }
}
