import { decode, encode } from '@msgpack/msgpack'
import type { Cryptography } from '../policy/cryptography.js'
import type { Copy } from '../run.js'
import { isSane } from '../sanity.js'
import type { Admission } from './messages.js'

//   datagram = version (1 byte), group (6 bytes, big-endian), encrypted [serial] or [serial, the fields of a copy]
//
// The key and the purpose bind it to its group and topic. One with a serial alone is a probe.
const version = 1
const headerBytes = 7
/** What an Ethernet frame holds. A larger datagram would be fragmented, and a switch sees no port in a fragment. */
export const datagramBytesLimit = 1472
/** A body of this size fits, even once it is sealed. */
export const fittingRunBytes = 1200
const encryptionBytes = 32
const widestPairBytes = 1 + 9 + 5
/** A datagram that is overtaken by more than this many is taken for a replay. */
const replayWindow = 1024

export function groupOf(datagram: Uint8Array): number | undefined {
  if (datagram[0] !== version || datagram.length > datagramBytesLimit) return undefined
  return datagram.subarray(1, headerBytes).reduce((group, byte) => 256 * group + byte, 0)
}

/** The key of one topic's datagrams, with what has been sent and taken under it. */
export class Group {
  readonly id: number
  readonly topic: string
  highest: number
  received = 0
  #sent = 0
  readonly #key: Uint8Array
  readonly #purpose: string
  /** Each serial that has been taken, at its remainder. */
  readonly #taken = new Float64Array(replayWindow)

  static create(topic: string, cryptography: Cryptography): Group {
    const group = groupOf(Uint8Array.of(version, ...cryptography.randomBytes(headerBytes - 1))) ?? 0
    return new Group({ topic, group, key: cryptography.randomBytes(32), serial: 0 }, cryptography)
  }

  constructor(
    { topic, group, key, serial }: Omit<Admission, 'type'>,
    private readonly cryptography: Cryptography,
  ) {
    this.id = group
    this.topic = topic
    this.highest = serial
    this.#key = key
    this.#purpose = `sedax datagram ${version} ${group} ${topic}`
    this.#taken.fill(serial)
  }

  get admission(): Admission {
    return { type: 'admission', topic: this.topic, group: this.id, key: this.#key, serial: this.#sent }
  }

  /** Undefined if the run is too large. */
  seal(copy?: Copy): Uint8Array | undefined {
    if (copy && copy.run.body.length > datagramBytesLimit) return undefined
    const plain = encode([this.#sent + 1, ...(copy ? fieldsOf(copy) : [])])
    // The time and the checksum count at their widest, so that no wall clock decides what fits.
    const slack = copy ? widestPairBytes - encode([copy.run.timeMs, copy.run.checksum]).length : 0
    if (headerBytes + encryptionBytes + plain.length + slack > datagramBytesLimit) return undefined
    this.#sent++
    const sealed = this.cryptography.encrypt(this.#key, this.#purpose, plain)
    const datagram = new Uint8Array(headerBytes + sealed.length)
    datagram[0] = version
    for (let at = headerBytes - 1, rest = this.id; at > 0; at--, rest = Math.floor(rest / 256))
      datagram[at] = rest % 256
    datagram.set(sealed, headerBytes)
    return datagram
  }

  /** Undefined for one that is forged, malformed or replayed. */
  open(datagram: Uint8Array): Copy | 'probe' | undefined {
    const plain = this.cryptography.decrypt(this.#key, this.#purpose, datagram.subarray(headerBytes))
    const [serial, ...fields] = plain ? listIn(plain) : []
    const content = fields.length === 0 ? 'probe' : copyOf(this.topic, fields)
    if (content === undefined || typeof serial !== 'number' || !Number.isSafeInteger(serial)) return undefined
    if (serial <= this.highest - replayWindow || serial <= (this.#taken[serial % replayWindow] ?? Infinity))
      return undefined
    this.#taken[serial % replayWindow] = serial
    this.highest = Math.max(this.highest, serial)
    this.received++
    return content
  }
}

function fieldsOf({ run, stamp, ageMs }: Copy): unknown[] {
  const { origin, body, retain, expirySeconds = null, first, count, timeMs, idleMs, checksum } = run
  return [origin, body, retain, expirySeconds, first, count, timeMs, idleMs, checksum, stamp, ageMs]
}

function copyOf(topic: string, [origin, body, retain, expiry, ...rest]: unknown[]): Copy | undefined {
  const numbers = rest.filter((each): each is number => Number.isFinite(each))
  const [first = 0, count = 0, timeMs = 0, idleMs = 0, checksum = 0, stamp = 0, ageMs] = numbers
  if (typeof origin !== 'string' || !(body instanceof Uint8Array) || typeof retain !== 'boolean' || ageMs === undefined)
    return undefined
  const expirySeconds = typeof expiry === 'number' && Number.isFinite(expiry) ? expiry : undefined
  const copy = {
    run: { topic, origin, first, count, timeMs, idleMs, retain, expirySeconds, body, checksum },
    stamp,
    ageMs,
  }
  return count >>> 0 === count && isSane({ type: 'push', copy }) ? copy : undefined
}

function listIn(bytes: Uint8Array): unknown[] {
  try {
    const value = decode(bytes, { maxArrayLength: 16, maxMapLength: 0 })
    return Array.isArray(value) ? value : []
  } catch {
    return []
  }
}
