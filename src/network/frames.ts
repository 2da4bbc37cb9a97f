import protobuf from 'protobufjs'
import { kibibyte, mebibyte } from '../../overlay/runtime.js'

/** By default. It is well above the largest run, to leave room for long lists of summaries. */
export const frameBytesLimit = 16 * mebibyte
/** The largest message must fit, together with a window's worth of others. */
export const leastFrameBytes = 8 * mebibyte
export const mostFrameBytes = 32 * mebibyte
/** Room for the length of a frame's only packet. */
export const framingBytes = 8

/** A frame is read only when all of it has come, so it holds more than this only if it is a single packet. */
const fullFrameBytes = 64 * kibibyte

/** Each frame is a series of packets, each after its length. */
export function* framesOf(packets: readonly Uint8Array[]): Generator<Uint8Array> {
  const writer = protobuf.Writer.create()
  for (const packet of packets) {
    if (writer.len > 0 && writer.len + packet.length > fullFrameBytes) {
      yield writer.finish()
      writer.reset()
    }
    writer.bytes(packet)
  }
  if (writer.len > 0) yield writer.finish()
}

export function* packetsOf(frame: Uint8Array): Generator<Uint8Array> {
  const reader = protobuf.Reader.create(frame)
  while (reader.pos < reader.len) yield reader.bytes()
}
