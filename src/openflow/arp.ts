import { etherTypes, ipBytes, join, macBytes, macText, u8, u16 } from './wire.js'

export interface Station {
  readonly ip: string
  readonly mac: string
}

export interface Arp {
  readonly isRequest: boolean
  readonly from: Station
  readonly targetIp: string
}

const [request, reply] = [1, 2]
/** ARP for IPv4 over Ethernet, with the lengths of both kinds of address. */
const preamble = join(u16(etherTypes.arp), u16(1), u16(etherTypes.ip), u8(6), u8(4))
const arpBytes = 42
const shortestFrameBytes = 60

function frameOf(operation: number, destination: string, from: Station, to: Station): Buffer {
  const stations = [from, to].flatMap(({ mac, ip }) => [macBytes(mac), ipBytes(ip)])
  const parts = [macBytes(destination), macBytes(from.mac), preamble, u16(operation), ...stations]
  return Buffer.concat(parts, shortestFrameBytes)
}

export const arpRequest = (from: Station, ip: string): Buffer =>
  frameOf(request, 'ff:ff:ff:ff:ff:ff', from, { ip, mac: '00:00:00:00:00:00' })
export const arpReply = (from: Station, to: Station): Buffer => frameOf(reply, to.mac, from, to)

/** Undefined for any other frame, and for a sender with a group address, whose copies would be flooded. */
export function readArp(frame: Buffer): Arp | undefined {
  if (frame.length < arpBytes || !frame.subarray(12, 20).equals(preamble)) return undefined
  const operation = frame.readUInt16BE(20)
  if ((operation !== request && operation !== reply) || (frame.readUInt8(22) & 1) === 1) return undefined
  const from = { mac: macText(frame.subarray(22, 28)), ip: frame.subarray(28, 32).join('.') }
  return { isRequest: operation === request, from, targetIp: frame.subarray(38, 42).join('.') }
}

/** The station that stands for all trees. Its MAC address is locally administered, and the same after a restart. */
export function virtualStation(ip: string): Station {
  return { ip, mac: `02:5e:${macText(ipBytes(ip))}` }
}
