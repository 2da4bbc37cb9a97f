import * as lengthPrefixed from 'it-length-prefixed'
import { pipe } from 'it-pipe'
import { LimitError } from '../../overlay/errors.js'
import type { NodeId } from '../../overlay/member.js'
import { Alarm, type Clock, kibibyte, mebibyte, pause, sliceMs } from '../../overlay/runtime.js'
import type { Channel } from './endpoint.js'
import { frameBytesLimit, framesOf, framingBytes, packetsOf } from './frames.js'

const handshakeFrameBytesLimit = 24 * kibibyte
const congestedBytes = 8 * mebibyte
const queuedBytesLimit = 64 * mebibyte

/** yamux passes on nothing of a write until all of it has come. Small writes let a slow link be heard. */
const writeBytesLimit = 32 * kibibyte

/** One end closed the link, and nothing was wrong with what crossed it. */
class LinkEndedError extends Error {
  override name = 'LinkEndedError'
}

export function isOrdinaryEnd(reason: unknown): boolean {
  return reason instanceof LinkEndedError || (reason instanceof Error && reason.name === 'StreamResetError')
}

/** Frames on one channel: first the handshake's, one at a time, and then frames of packets. */
export class Link {
  readonly peer: NodeId
  readonly #frames: AsyncIterator<{ subarray(): Uint8Array }, void>
  readonly #endOfTurn: Alarm
  #frameBytesLimit = handshakeFrameBytesLimit
  #heard: (() => void) | undefined
  #closedBy: Error | undefined

  /** The packets of this turn, and then the framed bytes that the stream has no room for yet. */
  #packets: Uint8Array[] = []
  #writes: Uint8Array[] = []
  #queuedBytes = 0

  constructor(
    private readonly channel: Channel,
    private readonly clock: Clock,
    private readonly frameBytes = frameBytesLimit,
  ) {
    this.peer = channel.connection.remotePeer.toString()
    this.#endOfTurn = new Alarm(clock, () => this.#flush())
    // The stream's iterator has no backpressure, and needs none: whatever is sent in bulk is within a sender's window.
    this.#frames = pipe(
      channel.stream,
      (chunks) => this.#noticing(chunks),
      (chunks) =>
        lengthPrefixed.decode(chunks, {
          maxDataLength: Infinity,
          onLength: (bytes) => this.#checkLength(bytes),
        }),
    )
    channel.stream.addEventListener('drain', () => this.#write())
  }

  get isCongested(): boolean {
    return this.#queuedBytes > congestedBytes
  }

  /** Throws once the link has ended, for whatever reason. */
  async readFrame(): Promise<Uint8Array> {
    const next = await this.#frames.next()
    if (this.#closedBy) throw this.#closedBy
    if (next.done) throw new LinkEndedError('The other end closed the link')
    return next.value.subarray()
  }

  sendFrame(frame: Uint8Array): void {
    const bytes = lengthPrefixed.encode.single(frame, { maxDataLength: this.frameBytes }).subarray()
    for (let start = 0; start < bytes.length; start += writeBytesLimit) {
      this.#writes.push(bytes.subarray(start, start + writeBytesLimit))
    }
    this.#queuedBytes += bytes.length
    this.#write()
  }

  /** Ends the handshake. Rejects with the reason why the link ended, which may be what a listener threw. */
  async receive(heard: () => void, received: (packet: Uint8Array) => void): Promise<never> {
    this.#frameBytesLimit = this.frameBytes
    this.#heard = heard
    for (let busyMs = 0; ;) {
      for (const packet of packetsOf(await this.readFrame())) {
        if (busyMs >= sliceMs) {
          await pause(this.clock, 0)
          busyMs = 0
          heard()
        }
        if (this.#closedBy) throw this.#closedBy
        const startMs = this.clock.nowMs()
        received(packet)
        busyMs += this.clock.nowMs() - startMs
      }
    }
  }

  send(packet: Uint8Array): void {
    if (this.#closedBy) return
    const packetBytesLimit = this.frameBytes - framingBytes
    if (packet.length > packetBytesLimit) {
      return this.close(new LimitError(`A packet of ${packet.length} bytes is past the limit of ${packetBytesLimit}`))
    }
    this.#queuedBytes += packet.length
    if (this.#queuedBytes > queuedBytesLimit) {
      return this.close(new LimitError(`More than ${queuedBytesLimit} bytes wait for the other end to read them`))
    }
    if (this.#packets.push(packet) === 1) this.#endOfTurn.within(0)
  }

  /** Drops what is queued, and frees the socket without waiting for the other end. */
  close(reason: Error = new LinkEndedError('This end closed the link')): void {
    if (this.#closedBy) return
    this.#closedBy = reason
    this.#endOfTurn.cancel()
    this.#packets = []
    this.#writes = []
    this.#queuedBytes = 0
    this.channel.connection.abort(reason)
  }

  #flush(): void {
    const packets = this.#packets.splice(0)
    for (const packet of packets) this.#queuedBytes -= packet.length
    for (const frame of framesOf(packets)) if (!this.#closedBy) this.sendFrame(frame)
  }

  #write(): void {
    const { stream } = this.channel
    try {
      while (!stream.writableNeedsDrain) {
        const bytes = this.#writes.shift()
        if (bytes === undefined) return
        this.#queuedBytes -= bytes.length
        stream.send(bytes)
      }
    } catch {
      // The stream has ended. Its reader finds that out, after the frames that came before the end.
    }
  }

  async *#noticing<Chunk>(chunks: AsyncIterable<Chunk>): AsyncGenerator<Chunk> {
    for await (const chunk of chunks) {
      if (!this.#closedBy) this.#heard?.()
      yield chunk
    }
    // A peer that dies in mid-frame has sent nothing malformed.
    throw new LinkEndedError('The other end closed the link')
  }

  #checkLength(bytes: number): void {
    if (bytes <= this.#frameBytesLimit) return
    throw new LimitError(`A frame of ${bytes} bytes is past the limit of ${this.#frameBytesLimit}`)
  }
}
