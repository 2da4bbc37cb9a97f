import { kibibyte, mebibyte, second } from '../../overlay/runtime.js'
import type { Process } from './process.js'
import type { Timeline } from './timeline.js'

/** The limits of each link, in each direction. */
export interface LinkOptions {
  /** By default, there is no limit. */
  readonly bytesPerSecond?: number | undefined
  /** With more than this queued, the link is congested, and at eight times as much it closes. The default is the daemon's 8 MiB. */
  readonly bufferBytes?: number | undefined
}

// These three are as in `src/network/link.ts`.
const defaultBufferBytes = 8 * mebibyte
const overflowFactor = 8
const writeBytes = 32 * kibibyte
/** yamux's first window: the most that may be under way, or unread at the other end. */
const windowBytes = 256 * kibibyte

export interface PipeEnds {
  readonly sender: Process
  /** Takes a write across. The receiving process then runs `read`. */
  carry(read: () => void): void
  /** The receiver has read a write that does not complete its packet. */
  trickled(): void
}

interface Queued {
  bytesLeft: number
  readonly arrive: () => void
  next?: Queued
}

/** The rate and the buffer of one direction of a link. The buffer fills when the link is slow, and when its reader is. */
export class Pipe {
  /** Not yet written, as the window has no room. */
  queuedBytes = 0
  #unreadBytes = 0
  #first: Queued | undefined
  #last: Queued | undefined
  #freeMs = 0
  #isClosed = false
  #isWriteDue = false

  constructor(
    private readonly timeline: Timeline,
    private readonly options: LinkOptions,
    private readonly ends: PipeEnds,
  ) {}

  get isCongested(): boolean {
    return this.queuedBytes > this.#bufferBytes
  }

  get #bufferBytes(): number {
    return this.options.bufferBytes ?? defaultBufferBytes
  }

  /** Returns false if this packet has made the buffer overflow, which closes the pipe. */
  send(bytes: number, arrive: () => void): boolean {
    if (this.#isClosed) return true
    const queued = { bytesLeft: bytes, arrive }
    if (this.#first && this.#last) this.#last.next = queued
    else this.#first = queued
    this.#last = queued
    this.queuedBytes += bytes
    this.#write()
    if (this.queuedBytes <= overflowFactor * this.#bufferBytes) return true
    this.close()
    return false
  }

  /** Drops all that has not left. */
  close(): void {
    this.#isClosed = true
    this.#first = this.#last = undefined
    this.queuedBytes = 0
  }

  #write(): void {
    const { sender } = this.ends
    const { bytesPerSecond = Infinity } = this.options
    while (this.#first && this.#unreadBytes < windowBytes) {
      const packet = this.#first
      const bytes = Math.min(packet.bytesLeft, writeBytes)
      packet.bytesLeft -= bytes
      const isLast = packet.bytesLeft === 0
      if (isLast) this.#first = packet.next
      this.queuedBytes -= bytes
      this.#unreadBytes += bytes
      this.#freeMs = Math.max(this.#freeMs, sender.doneMs) + (bytes * second) / bytesPerSecond
      this.timeline.at(this.#freeMs, () => {
        if (this.#isClosed || sender.state === 'ended') return
        this.ends.carry(() => {
          this.#wasRead(bytes)
          if (isLast) packet.arrive()
          else this.ends.trickled()
        })
      })
    }
  }

  /** Only a sender that gets to run can fill the window again. */
  #wasRead(bytes: number): void {
    this.#unreadBytes -= bytes
    if (this.#first === undefined || this.#isWriteDue) return
    this.#isWriteDue = true
    this.ends.sender.run(() => {
      this.#isWriteDue = false
      this.#write()
    })
  }
}
