import fc from 'fast-check'
import protobuf from 'protobufjs'
import { expect, test } from 'vitest'
import { decodePacket, encodePacket } from '../../src/network/codec.js'
import { big, messages, route, wave } from './samples.js'

test('there is a sample of every type in the schema', () => {
  const { fields } = protobuf.loadSync('src/network/wire.proto').lookupType('Message')
  expect(new Set(messages.map(({ type }) => type))).toEqual(new Set(Object.keys(fields)))
})

test.each(messages)('$type comes back as it went', (message) => {
  for (const packet of [{ message }, { message, route }, { message, wave, tunnel: { circuits: [1, big] } }]) {
    expect(decodePacket(encodePacket(packet))).toStrictEqual(packet)
  }
})

const noted = '0a0b320909000000000000f03f'

test('the bytes of wire version 1 stay as they are', () => {
  expect(Buffer.from(encodePacket({ message: { type: 'noted', serial: 1 } })).toString('hex')).toBe(noted)
})

test('a type or a field from a later release is skipped', () => {
  expect(decodePacket(Buffer.from('0a03c23e00', 'hex'))).toBeUndefined()
  expect(decodePacket(Buffer.from(`${noted}7801`, 'hex'))).toEqual({ message: { type: 'noted', serial: 1 } })
})

test('an incomplete message is refused', () => {
  expect(() => decodePacket(Buffer.from('0a023200', 'hex'))).toThrow('serial')
  expect(() => decodePacket(new Uint8Array())).toThrow('message')
})

test.each([NaN, Infinity, -Infinity])('%d is refused in both directions', (serial) => {
  expect(() => encodePacket({ message: { type: 'noted', serial } })).toThrow('Noted.serial')
  const bytes = Buffer.from(noted, 'hex')
  bytes.writeDoubleLE(serial, 5)
  expect(() => decodePacket(bytes)).toThrow('Noted.serial')
})

test.each([-1, 0.5, 2 ** 32])('%d is refused as a uint32, and not rounded', (bucket) => {
  expect(() => encodePacket({ message: { type: 'differs', buckets: [bucket] } })).toThrow('Differs.buckets')
})

test('mutated bytes are refused, or give a packet that can be passed on', () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), fc.array(fc.nat(255), { maxLength: 2 })), { maxLength: 4 })
  const property = fc.property(fc.constantFrom(...messages), edits, (message, changes) => {
    const bytes = [...encodePacket({ message, route })]
    for (const [place, removed, added] of changes) bytes.splice(place % bytes.length, removed, ...added)
    let packet
    try {
      packet = decodePacket(Uint8Array.from(bytes))
    } catch (error) {
      expect(error).toBeInstanceOf(Error)
    }
    if (packet) expect(decodePacket(encodePacket(packet))).toStrictEqual(packet)
  })
  fc.assert(property, { seed: 1, numRuns: 5000 })
})
