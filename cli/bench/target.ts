/** One shape of load. */
export interface Work {
  readonly qos: 0 | 1
  readonly payloadBytes: number
  /** The messages go to them in turn. */
  readonly topics: number
  /** That publish, 1 by default. A topic always uses the same one. */
  readonly connections?: number | undefined
  /** With none, the messages are read back afterwards. */
  readonly subscribers: number
  /** The most that wait for their acknowledgement. */
  readonly inFlight: number
  /** Messages a second. Without it, as many as the broker takes. */
  readonly rate?: number | undefined
}

/** A payload begins with its message's number. */
export const leastPayloadBytes = 4

export interface Events {
  /** A message is acknowledged to a publisher, or has arrived at a subscriber. */
  had(number: number): void
  /** All of one read from the socket has been handled. */
  caughtUp(): void
  failed(error: Error): void
}

export interface Peer {
  close(): void
}

export interface Outlet extends Peer {
  /** Sends so many messages, numbered from `first`, in one write if there is one connection. */
  send(first: number, count: number): void
}

/** Fresh topics at one broker, by whatever protocol. */
export interface Target {
  publisher(events: Events): Promise<Outlet>
  /** Resolves once the subscription has started. */
  subscriber(events: Events, from: 'start' | 'now'): Promise<Peer>
}
