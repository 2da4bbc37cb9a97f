import { kibibyte, second } from '../../overlay/runtime.js'
import { messageBytesLimit } from '../broker/settings.js'

/** What one connection may cost. */
export const limits = {
  /** A connection that has sent no whole CONNECT by then is closed. */
  connectMs: 10 * second,
  /** A longer CONNECT closes the connection. It is lower than `packetBytes` because the sender is still unknown. */
  connectBytes: 256 * kibibyte,
  /** The largest message, with room for the longest topic. A longer packet closes the connection. */
  packetBytes: messageBytesLimit + 65 * kibibyte,
  /** Publishes that wait for their acknowledgement. The next one is not read. */
  publishesInFlight: 8192,
  /** Deliveries that wait for a PUBACK, unless the client asks for fewer. The next one waits. */
  deliveriesInFlight: 8192,
  /** Deliveries fill a socket write up to here. The rest wait for the next. */
  writeBytes: 64 * kibibyte,
  /** Replies that the client has not read. Its next request is not read either. */
  unreadReplyBytes: 64 * kibibyte,
  /** A further filter is refused. */
  subscriptions: 1024,
} as const
