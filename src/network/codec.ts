import type { Packet } from '../../overlay/packets.js'
import type { BrokerMessage } from '../broker/messages.js'
import { Schema, UnknownTypeError } from './schema.js'

const packets = new Schema(new URL('wire.proto', import.meta.url)).format<Packet<BrokerMessage>>('Packet')

/** Throws if the packet does not fit `wire.proto`, so that the mistake shows at the node that made it. */
export function encodePacket(packet: Packet<BrokerMessage>): Uint8Array {
  return packets.encode(packet)
}

/** Gives `undefined` for a type of message from a later release, and throws if the bytes are malformed. */
export function decodePacket(bytes: Uint8Array): Packet<BrokerMessage> | undefined {
  try {
    return packets.decode(bytes)
  } catch (error) {
    if (error instanceof UnknownTypeError) return undefined
    throw error
  }
}
