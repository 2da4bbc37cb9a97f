import { day } from '../../overlay/runtime.js'

/** What an operator may choose for a gateway's MQTT clients. */
export interface MqttSettings {
  /** An MQTT 5 client that asks for a longer keep-alive, or for none, is given this. Older ones cannot be told. */
  readonly maxKeepAliveMs: number
  /** The longest that a session waits for its client. */
  readonly maxSessionExpiryMs: number
  /** Filters of the topics that no client may read. */
  readonly denySubscribe: readonly string[]
}

export const defaultMqttSettings: MqttSettings = {
  maxKeepAliveMs: Infinity,
  maxSessionExpiryMs: 365 * day,
  denySubscribe: [],
}
