import type { MultiaddrConnection, Upgrader } from '@libp2p/interface'

/** What @libp2p/tcp's connections have beyond their interface. */
interface Writing {
  sendData(pieces: Iterable<Uint8Array> & { subarray?(): Uint8Array }): unknown
}

/**
 * Noise hands TCP a message's length, header, body and tag apart, and each would be a system call, a segment and a wake-up at the other
 * end. The connections that this upgrades write them as one.
 */
export function withSingleWrites(upgrader: Upgrader): Upgrader {
  return Object.assign(Object.create(upgrader) as Upgrader, {
    upgradeInbound: (connection, options) => upgrader.upgradeInbound(joining(connection), options),
    upgradeOutbound: (connection, options) => upgrader.upgradeOutbound(joining(connection), options),
  } satisfies Partial<Upgrader>)
}

function joining(connection: MultiaddrConnection): MultiaddrConnection {
  const writing = connection as MultiaddrConnection & Writing
  const send = writing.sendData.bind(writing)
  writing.sendData = (pieces) => send(pieces.subarray ? [pieces.subarray()] : pieces)
  return connection
}
