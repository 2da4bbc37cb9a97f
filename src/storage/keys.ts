import type { RunName, TrackName } from '../broker/store.js'

export const ledgerKey = Buffer.from('ledger')

export const onlyLedgerKey = { gte: ledgerKey, lte: ledgerKey }

export const allRunKeys = { gt: Buffer.from('r\0'), lt: Buffer.from('r\x01') }

export const allTrackKeys = { gt: Buffer.from('t\0'), lt: Buffer.from('t\x01') }

export const allDelegationKeys = { gt: Buffer.from('d\0'), lt: Buffer.from('d\x01') }

export function delegationKey(name: string): Buffer {
  return Buffer.from(`d\0${name}`)
}

export function trackKey({ topic, origin }: TrackName): Buffer {
  return Buffer.from(`t\0${topic}\0${origin}`)
}

/** Ends in a big-endian double, since those sort as bytes for as long as they are not negative. */
export function runKey({ topic, origin, last }: RunName): Buffer {
  const key = Buffer.from(`r\0${topic}\0${origin}\0--------`)
  key.writeDoubleBE(last, key.length - 8)
  return key
}

/** The keys of the track's runs that end at or after `from`. */
export function runKeysFrom({ topic, origin }: TrackName, from: number): { gte: Buffer; lt: Buffer } {
  return { gte: runKey({ topic, origin, last: Math.max(0, from) }), lt: runKey({ topic, origin, last: Infinity }) }
}
