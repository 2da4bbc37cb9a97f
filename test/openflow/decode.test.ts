import fc from 'fast-check'
import { expect, test } from 'vitest'
import { decode, OpenFlowError, split } from '../../src/openflow/decode.js'
import { beaconFrame, readBeacon } from '../../src/openflow/lldp.js'
import * as replies from './replies.js'

const seeded = { seed: 1, numRuns: 100 }
const u32 = fc.integer({ min: 0, max: 2 ** 32 - 1 })
const bytes = fc.uint8Array({ maxLength: 24 }).map((array) => Buffer.from(array))
const sample = fc.constantFrom(...replies.samples)

test('tables and packets are read as they were written', () => {
  const cookie = fc.bigInt(0n, 2n ** 64n - 1n)
  const flows = fc.array(fc.record({ cookie, priority: fc.nat(0xffff), match: bytes, instructions: bytes }))
  const groups = fc.array(fc.record({ type: fc.nat(3), id: u32, buckets: fc.array(bytes, { maxLength: 3 }) }))
  fc.assert(
    fc.property(u32, fc.boolean(), flows, groups, bytes, (xid, hasMore, flows, groups, frame) => {
      expect(decode(replies.flows(xid, flows, hasMore))).toEqual({ xid, kind: 'flows', hasMore, items: flows })
      expect(decode(replies.groups(xid, groups, hasMore))).toEqual({ xid, kind: 'groups', hasMore, items: groups })
      expect(decode(replies.packetIn(xid, frame))).toEqual({ xid: 0, kind: 'packet', port: xid, frame })
    }),
    { ...seeded, numRuns: 40 },
  )
})

test('a stream gives the same messages wherever it is cut', () => {
  fc.assert(
    fc.property(fc.array(sample), fc.nat(), (messages, place) => {
      const stream = Buffer.concat(messages)
      const cut = place % (stream.length + 1)
      const first = split(stream.subarray(0, cut))
      const second = split(Buffer.concat([first.rest, stream.subarray(cut)]))
      expect([...first.whole, ...second.whole].map(String)).toEqual(messages.map(String))
    }),
    seeded,
  )
})

test('a damaged message is read or refused, and never throws anything else', () => {
  const outcomes = new Set<string>()
  fc.assert(
    fc.property(sample, fc.array(fc.tuple(fc.nat(), fc.nat(255))), fc.nat(12), (message, damage, lost) => {
      const damaged = Buffer.from(message)
      for (const [at, value] of damage) damaged[at % damaged.length] = value
      try {
        outcomes.add(decode(damaged.subarray(0, damaged.length - lost)).kind)
      } catch (error) {
        if (!(error instanceof OpenFlowError)) throw error
        outcomes.add('refused')
      }
    }),
    { ...seeded, numRuns: 1000 },
  )
  expect([...outcomes]).toEqual(expect.arrayContaining(['refused', 'flows', 'packet']))
})

test('a port forwards unless it is down or blocked', () => {
  const ports = [{}, { state: 4 }, { state: 1 }, { state: 2 }, { config: 1 }, { config: 32 }]
  const forwards = [true, true, false, false, false, false]
  const listed = replies.ports(
    1,
    ports.map((port) => ({ number: 1, ...port })),
    false,
  )
  expect(decode(listed)).toMatchObject({ items: forwards.map((forwards) => ({ name: 'p1', forwards })) })
})

test('a beacon is heard only unchanged, and under its own key', () => {
  const [key, mac] = [Buffer.alloc(32, 1), '02:5e:0a:00:00:fa']
  const beacon = { from: { switch: '00000000000000a1', port: 0xfffffffe }, sentMs: 1234 }
  const frame = beaconFrame(key, mac, beacon)
  expect(readBeacon(key, mac, frame)).toEqual(beacon)
  expect(readBeacon(Buffer.alloc(32, 2), mac, frame)).toBeUndefined()
  const changed = [...frame.keys()].map((at) =>
    Buffer.from(frame.map((byte, index) => (index === at ? byte ^ 1 : byte))),
  )
  expect(changed.filter((each) => readBeacon(key, mac, each))).toEqual([])
})
