import { Refusal } from './reasons.js'

interface Holder {
  /** It must report 0 bytes before it returns. */
  close(refusal: Refusal): void
}

/** Bounds the memory that all connections together take for input that they have not handled yet. */
export class PartialPackets {
  /** The one that has held its bytes longest comes first. */
  readonly #held = new Map<Holder, number>()
  #bytes = 0

  constructor(private readonly limitBytes: number) {}

  hold(holder: Holder, bytes: number): void {
    this.#bytes += bytes - (this.#held.get(holder) ?? 0)
    if (bytes === 0) this.#held.delete(holder)
    else this.#held.set(holder, bytes)
  }

  /** Age spares a client whose large packet is coming in briskly, and size one that is merely slow. */
  makeRoom(): void {
    while (this.#bytes > this.limitBytes) {
      const average = this.#bytes / this.#held.size
      for (const [holder, bytes] of this.#held) {
        if (bytes < average) continue
        holder.close(
          new Refusal('serverBusy', `Unfinished packets take over ${this.limitBytes} bytes (limits.partial_packets).`),
        )
        break
      }
    }
  }
}
