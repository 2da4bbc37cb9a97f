// What the controller says to a switch.
import {
  aligned,
  fieldCodes,
  groupTypeAll,
  headerBytes,
  ipBytes,
  join,
  macBytes,
  messageTypes,
  multipartTypes,
  oxmBasicClass,
  oxmMatchType,
  reservedPorts,
  u8,
  u16,
  u32,
  u64,
  version,
  versionBitmapElement,
  zeros,
} from './wire.js'

/** A message that has no transaction id yet. */
export interface Request {
  readonly type: number
  readonly body: Buffer
}

/** An entry of the first table. */
export interface Flow {
  readonly cookie: bigint
  readonly priority: number
  /** A switch takes a field only after those that it depends on. */
  readonly match: Buffer
  readonly instructions: Buffer
}

/** Each bucket is a list of actions, which gets a copy of the packet. */
export interface Group {
  readonly id: number
  readonly buckets: readonly Buffer[]
}

/** Any port, any group or no buffer, as the place has it. */
const any = u32(0xffffffff)
const wholePacket = u16(0xffff)
const firstTable = u8(0)
const actionTypes = { output: 0, group: 22, setField: 25 }
const applyActionsType = 4
const flowCommands = { add: 0, delete: 3 }
const groupCommands = { add: 0, modify: 1, delete: 2 }

function fieldOf<Value>(name: keyof typeof fieldCodes, bytesOf: (value: Value) => Buffer): (value: Value) => Buffer {
  return (value) => {
    const bytes = bytesOf(value)
    return join(u16(oxmBasicClass), u8(fieldCodes[name] << 1), u8(bytes.length), bytes)
  }
}

export const field = {
  inPort: fieldOf('inPort', u32),
  ethDst: fieldOf('ethDst', macBytes),
  ethSrc: fieldOf('ethSrc', macBytes),
  ethType: fieldOf('ethType', u16),
  ipProto: fieldOf('ipProto', u8),
  ipSrc: fieldOf('ipSrc', ipBytes),
  ipDst: fieldOf('ipDst', ipBytes),
  udpSrc: fieldOf('udpSrc', u16),
  udpDst: fieldOf('udpDst', u16),
  arpTarget: fieldOf('arpTarget', ipBytes),
}

/** Its length counts the padding, as that of an action or an instruction does. */
function element(type: number, ...parts: Buffer[]): Buffer {
  const body = join(...parts)
  const length = aligned(4 + body.length)
  return Buffer.concat([u16(type), u16(length), body], length)
}

/** Its length leaves out the padding. */
function matchOf(fields: Buffer = zeros(0)): Buffer {
  return Buffer.concat([u16(oxmMatchType), u16(4 + fields.length), fields], aligned(4 + fields.length))
}

export const output = (port: number): Buffer =>
  element(actionTypes.output, u32(port), port === reservedPorts.controller ? wholePacket : u16(0), zeros(6))
export const toGroup = (id: number): Buffer => element(actionTypes.group, u32(id))
export const set = (...fields: Buffer[]): Buffer => join(...fields.map((each) => element(actionTypes.setField, each)))

/** With no action, the packet is dropped. */
export const applying = (...actions: Buffer[]): Buffer =>
  actions.length === 0 ? zeros(0) : element(applyActionsType, zeros(4), ...actions)

const request = (type: keyof typeof messageTypes, ...parts: Buffer[]): Request => ({
  type: messageTypes[type],
  body: join(...parts),
})
const multipart = (type: keyof typeof multipartTypes, ...parts: Buffer[]): Request =>
  request('multipartRequest', u16(multipartTypes[type]), zeros(6), ...parts)

export const hello = request('hello', element(versionBitmapElement, u32(1 << version)))
/** Type and code 0 say that the hello failed, for want of a common version. */
export const incompatible = request('error', u16(0), u16(0), Buffer.from('sedax speaks OpenFlow 1.3 only'))
export const featuresRequest = request('featuresRequest')
export const barrier = request('barrierRequest')
export const portsRequest = multipart('ports')
export const groupsRequest = multipart('groups')
export const flowsRequest = multipart('flows', firstTable, zeros(3), any, any, zeros(4), u64(0n), u64(0n), matchOf())
export const echoReply = (data: Buffer): Request => request('echoReply', data)

export function packetOut(ports: readonly number[], frame: Buffer): Request {
  const actions = join(...ports.map(output))
  return request('packetOut', any, u32(reservedPorts.controller), u16(actions.length), zeros(6), actions, frame)
}

function flowMod(command: keyof typeof flowCommands, cookieMask: bigint, flow: Flow): Request {
  const [timeouts, flags] = [zeros(4), zeros(4)]
  const head = [u64(flow.cookie), u64(cookieMask), firstTable, u8(flowCommands[command]), timeouts, u16(flow.priority)]
  return request('flowMod', ...head, any, any, any, flags, matchOf(flow.match), flow.instructions)
}

export const addFlow = (flow: Flow): Request => flowMod('add', 0n, flow)
export const deleteFlow = (cookie: bigint): Request =>
  flowMod('delete', 2n ** 64n - 1n, { cookie, priority: 0, match: zeros(0), instructions: zeros(0) })

export function groupMod(command: keyof typeof groupCommands, { id, buckets }: Group): Request {
  const encoded = buckets.map((actions) => join(u16(16 + actions.length), u16(0), any, any, zeros(4), actions))
  return request('groupMod', u16(groupCommands[command]), u8(groupTypeAll), zeros(1), u32(id), ...encoded)
}

export function encode({ type, body }: Request, xid: number): Buffer {
  return join(u8(version), u8(type), u16(headerBytes + body.length), u32(xid), body)
}
