import { Alarm, type Cancel, type Clock, kibibyte, mebibyte, second } from '../../overlay/runtime.js'
import { Refusal } from './reasons.js'

/** A packet beyond this is read only in its turn. Until then, TCP holds it at its sender. */
export const largePacketBytes = 128 * kibibyte
/** Of those that have their turn. */
const turnsBytes = 8 * mebibyte
/** A sender that takes longer is slow, and makes way for the next. */
const turnMs = 2 * second

interface Holder {
  /** It must report 0 bytes before it returns. */
  close(refusal: Refusal): void
}

interface Turn {
  readonly bytes: number
  readonly begin: () => void
  /** Whether the packet is whole, so that any further wait is the gateway's doing. */
  readonly isWhole: () => boolean
}

/** Bounds the memory that all connections together take for input that they have not handled yet. */
export class PartialPackets {
  /** The one that has held its bytes longest comes first. */
  readonly #held = new Map<Holder, number>()
  #bytes = 0

  readonly #waiting = new Set<Turn>()
  readonly #turns = new Map<Turn, Cancel>()
  #turnsBytes = 0
  readonly #nextTurns: Alarm

  constructor(
    private readonly clock: Clock,
    private readonly limitBytes: number,
  ) {
    this.#nextTurns = new Alarm(clock, () => {
      for (const turn of this.#waiting) {
        if (!this.#grant(turn)) return
        turn.begin()
      }
    })
  }

  /** Unless it has its turn at once, it is told by `begin`. `end` must be called when the packet has been handled, or never will be. */
  takeTurn(turn: Turn): { readonly hasBegun: () => boolean; readonly end: Cancel } {
    if (this.#waiting.size > 0 || !this.#grant(turn)) this.#waiting.add(turn)
    return { hasBegun: () => !this.#waiting.has(turn), end: () => this.#end(turn) }
  }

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

  #grant(turn: Turn): boolean {
    if (this.#turnsBytes >= turnsBytes) return false
    this.#waiting.delete(turn)
    this.#turnsBytes += turn.bytes
    this.#turns.set(
      turn,
      this.clock.after(turnMs, () => turn.isWhole() || this.#end(turn)),
    )
    return true
  }

  #end(turn: Turn): void {
    this.#waiting.delete(turn)
    this.#turns.get(turn)?.()
    if (this.#turns.delete(turn)) this.#turnsBytes -= turn.bytes
    if (this.#waiting.size > 0) this.#nextTurns.within(0)
  }
}
