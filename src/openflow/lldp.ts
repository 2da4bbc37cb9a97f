import { createHmac, timingSafeEqual } from 'node:crypto'
import type { Place } from './topology.js'
import { etherTypes, join, macBytes, u8, u16 } from './wire.js'

export interface Beacon {
  readonly from: Place
  /** By the controller's own monotonic clock. */
  readonly sentMs: number
}

/** No bridge passes a frame for this address on. */
const nearestBridge = '01:80:c2:00:00:0e'
const types = { end: 0, chassis: 1, port: 2, timeToLive: 3, description: 6 }
const locallyAssigned = u8(7)
const timeToLiveSeconds = 4
const signatureLength = 32

const tlv = (type: number, value: Buffer): Buffer => join(u16((type << 9) | value.length), value)
const hex = (value: number, digits: number): Buffer => Buffer.from(value.toString(16).padStart(digits, '0'))

/** Every value has a fixed width, so each is found at a fixed offset. */
const spans = { switch: [17, 33], port: [36, 44], sentMs: [50, 62] } as const

/** An LLDP frame that only the holder of `key` can make. */
export function beaconFrame(key: Buffer, mac: string, { from, sentMs }: Beacon): Buffer {
  const [id, port, stamp] = [Buffer.from(from.switch), hex(from.port, 8), hex(Math.floor(sentMs), 12)]
  const signature = createHmac('sha256', key)
    .update(join(id, port, stamp))
    .digest('hex')
    .slice(0, signatureLength)
  return join(
    macBytes(nearestBridge),
    macBytes(mac),
    u16(etherTypes.lldp),
    tlv(types.chassis, join(locallyAssigned, id)),
    tlv(types.port, join(locallyAssigned, port)),
    tlv(types.timeToLive, u16(timeToLiveSeconds)),
    tlv(types.description, join(stamp, Buffer.from(signature))),
    tlv(types.end, join()),
  )
}

/** Undefined unless `beaconFrame` made the frame with this key. */
export function readBeacon(key: Buffer, mac: string, frame: Buffer): Beacon | undefined {
  const text = ([start, end]: readonly [number, number]): string => frame.toString('latin1', start, end)
  const [id, port, stamp] = [text(spans.switch), text(spans.port), text(spans.sentMs)]
  if (!/^[0-9a-f]{36}$/.test(id + port + stamp)) return undefined
  const beacon = { from: { switch: id, port: parseInt(port, 16) }, sentMs: parseInt(stamp, 16) }
  const genuine = beaconFrame(key, mac, beacon)
  const offered = frame.subarray(0, genuine.length)
  return offered.length === genuine.length && timingSafeEqual(offered, genuine) ? beacon : undefined
}
