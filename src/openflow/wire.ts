// The numbers of OpenFlow 1.3 that the controller uses, and the pieces that its messages are made of.

export const version = 4
export const headerBytes = 8

export const messageTypes = {
  hello: 0,
  error: 1,
  echoRequest: 2,
  echoReply: 3,
  featuresRequest: 5,
  featuresReply: 6,
  packetIn: 10,
  portStatus: 12,
  packetOut: 13,
  flowMod: 14,
  groupMod: 15,
  multipartRequest: 18,
  multipartReply: 19,
  barrierRequest: 20,
  barrierReply: 21,
} as const

export const multipartTypes = { flows: 1, groups: 7, ports: 13 } as const

export const reservedPorts = {
  lastPhysical: 0xffffff00,
  inPort: 0xfffffff8,
  normal: 0xfffffffa,
  controller: 0xfffffffd,
  local: 0xfffffffe,
} as const

export const versionBitmapElement = 1
export const groupTypeAll = 0
export const oxmMatchType = 1
export const oxmBasicClass = 0x8000
export const fieldCodes = {
  inPort: 0,
  ethDst: 3,
  ethSrc: 4,
  ethType: 5,
  ipProto: 10,
  ipSrc: 11,
  ipDst: 12,
  udpSrc: 15,
  udpDst: 16,
  arpTarget: 23,
} as const

export const etherTypes = { ip: 0x0800, arp: 0x0806, lldp: 0x88cc } as const

export const join = (...parts: readonly Uint8Array[]): Buffer => Buffer.concat(parts)
export const zeros = (count: number): Buffer => Buffer.alloc(count)
export const u8 = (value: number): Buffer => unsigned(value, 1)
export const u16 = (value: number): Buffer => unsigned(value, 2)
export const u32 = (value: number): Buffer => unsigned(value, 4)
export const u64 = (value: bigint): Buffer => join(u32(Number(value >> 32n)), u32(Number(value & 0xffffffffn)))
export const ipBytes = (ip: string): Buffer => Buffer.from(ip.split('.').map(Number))
export const macBytes = (mac: string): Buffer => Buffer.from(mac.replaceAll(':', ''), 'hex')
export const macText = (bytes: Uint8Array): string =>
  Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join(':')

/** Structures of variable length are filled up to a multiple of eight bytes. */
export const aligned = (bytes: number): number => Math.ceil(bytes / 8) * 8

function unsigned(value: number, bytes: number): Buffer {
  const buffer = zeros(bytes)
  buffer.writeUIntBE(value, 0, bytes)
  return buffer
}
