import type { Box, Position } from '../../overlay/plane.js'
import type { Log } from '../../overlay/runtime.js'
import type { BrokerSettings, Level } from '../broker/settings.js'

export interface NodeSettings extends BrokerSettings {
  /** Whether the node looks for other members on its local networks. It needs `delayTolerant`. */
  readonly mdns: boolean
  /** The names of the network interfaces on which it looks. With none, all but loopback. */
  readonly interfaces: readonly string[]
}

export interface ListenerOptions {
  /** The address to bind. */
  readonly host?: string | undefined
  /** 0 takes a free port: the one that the node had before, if that is still free. */
  readonly port?: number | undefined
}

export interface MeshListenerOptions extends ListenerOptions {
  /** Where other nodes dial this one, each as `HOST` or `HOST:PORT`. By default, the addresses that it binds. */
  readonly advertise?: readonly string[] | undefined
}

export interface OptionalListenerOptions extends ListenerOptions {
  /** By default, whether a host or a port is given, here or in the configuration file. */
  readonly enabled?: boolean | undefined
}

export interface WebSocketOptions extends OptionalListenerOptions {
  /** The foreign web pages that may connect, each as `https://HOST` or `https://HOST:PORT`, or `*` for all. */
  readonly origins?: readonly string[] | undefined
}

export interface CreateMeshOptions {
  /** The founder's folder, which must be new or empty. */
  readonly data: string
  /** Where the founder stands. */
  readonly at: Position
  /** The part of the world in which every node will stand. It cannot be changed later. */
  readonly area: Box
  /** The resilience level, 3 by default. It cannot be changed later. */
  readonly level?: Level | undefined
  readonly name?: string | undefined
  /** A new file for the authority's key, which then never enters the folder. */
  readonly authority?: string | undefined
  /** Fixed now, so that invitations can be made before the founder first runs. */
  readonly mesh?: MeshListenerOptions | undefined
}

export interface InviteOptions {
  /** The founder's folder or, with `authority`, any member's. */
  readonly data: string
  /** The file with the authority's key, if that is not in the folder. */
  readonly authority?: string | undefined
  /** Where the new node stands. */
  readonly at: Position
  readonly name?: string | undefined
  /** A leaf only dials out and owns no cell, which suits a gateway behind NAT or on a poor link. It stays one for good. */
  readonly leaf?: boolean | undefined
  /** How long the node has to join, 7 days by default. Once it has, it is a member until it is revoked. */
  readonly validMs?: number | undefined
}

export interface NodeOptions {
  /** The node's folder. It remembers the listeners and the configuration file for the next start. */
  readonly data: string
  /** An invitation. A new folder needs one, and the folder made from it accepts it again. */
  readonly join?: string | undefined
  /** The path of a TOML file. The other options take precedence over it. */
  readonly config?: string | undefined
  /** Variables such as `SEDAX_RETENTION_AGE` in it overrule the file. `sedax node` passes `process.env`. */
  readonly environment?: Readonly<Record<string, string | undefined>> | undefined
  /** Retention, storage, delivery, balancing and delay tolerance, for this run only. */
  readonly settings?: Partial<NodeSettings> | undefined
  /** Where the node listens for other nodes: all interfaces by default. A leaf listens nowhere. */
  readonly mesh?: MeshListenerOptions | undefined
  /** Serves MQTT clients, if given. `{}` means the configured address, or 127.0.0.1:1883. */
  readonly mqtt?: ListenerOptions | undefined
  /** Serves MQTT over TLS, if given and enabled. It needs the file's `[tls]`. The address is 127.0.0.1:8883 by default. */
  readonly mqtts?: OptionalListenerOptions | undefined
  /** Serves MQTT over WebSocket, if given and enabled. The address is 127.0.0.1:9001 by default. */
  readonly websocket?: WebSocketOptions | undefined
  /** Serves the dashboard, the metrics, the health checks and the admin API, if given. `{}` means the configured address, or 127.0.0.1:7880. */
  readonly http?: ListenerOptions | undefined
  /** Nothing is logged by default. A pino logger fits. */
  readonly log?: Log | undefined
  /** Gives up starting. It has no effect once the node has started. */
  readonly signal?: AbortSignal | undefined
}

export interface NodeIdentity {
  readonly id: string
  readonly name: string
}
