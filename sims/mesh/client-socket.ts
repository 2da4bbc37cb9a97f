import type { Gateway } from '../../src/broker/gateway.js'
import type { Process } from '../world/process.js'

/** About what the kernel holds of small publishes. */
const mostUnread = 1000

/** The publishes that a gateway on a CPU budget has yet to read. It reads them in its turn, and only while it has room. */
export class ClientSocket {
  readonly #unread: (() => void)[] = []

  constructor(
    private readonly process: Process,
    private readonly gateway: Pick<Gateway, 'isFull' | 'whenRoom'>,
  ) {}

  get unread(): number {
    return this.#unread.length
  }

  /** Returns false if the socket is full. */
  write(publish: () => void): boolean {
    if (this.#unread.length >= mostUnread) return false
    if (this.#unread.push(publish) === 1) this.#readSoon()
    return true
  }

  #readSoon(): void {
    this.process.run(() => {
      while (this.#unread.length > 0 && !this.gateway.isFull) this.#unread.shift()?.()
      if (this.#unread.length > 0) this.gateway.whenRoom(() => this.#readSoon())
    })
  }
}
