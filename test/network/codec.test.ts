import fc from 'fast-check'
import protobuf from 'protobufjs'
import { expect, test } from 'vitest'
import type { Packet } from '../../overlay/packets.js'
import { newCounters } from '../../src/broker/counters.js'
import type { BrokerMessage } from '../../src/broker/messages.js'
import { withChecksum } from '../../src/broker/run.js'
import { decodePacket, encodePacket } from '../../src/network/codec.js'

const claim = { boot: '1-2.3.x', serial: 2 ** 47, term: 2 ** 50 }
const big = Number.MAX_SAFE_INTEGER
const at = { x: 0, y: 2 ** 26 - 1 }
const [topic, origin] = ['süd/⚡', 'a.1.x']
const member = { id: 'a', at, name: '', addresses: ['/ip4/127.0.0.1/tcp/1'] }
const body = Uint8Array.of(0, 255)
const run = withChecksum({ topic, origin, first: big, count: 1, timeMs: 1.7e12, idleMs: 0.5, retain: false, body })
const copy = { run: { ...run, expirySeconds: 0, body: new Uint8Array() }, stamp: big, ageMs: -0.25 }
const ranges = [{ first: 1, last: big }]
const summaries = [
  { topic, tracks: [{ origin, ranges, ageMs: 1.5, floor: big }] },
  { topic, tracks: [] },
]
const interest = {
  filter: '#',
  gateway: at,
  boot: origin,
  version: big,
  recall: big,
  withdrawn: false,
  remainingMs: -1.5,
}
const wanted = [
  { origin, ranges },
  { origin, ranges: [], maxAgeMs: 0, fromMs: -1 },
]

const delegation = { at, from: at, version: big, pinned: true }
const question = { level: 3, load: 0.5, scale: 1e-12 }
const rating = { first: -1.5, second: 0, third: 2 }

const messages: Packet<BrokerMessage>['message'][] = [
  { type: 'heartbeat', use: 'none' },
  { type: 'heartbeat', use: 'shortcut' },
  { type: 'neighbours', members: [member, { ...member, addresses: [] }], hasCell: false },
  { type: 'introduce', member, thorough: false },
  { type: 'seek', target: at },
  { type: 'found', target: at, member },
  { type: 'echo', asker: at, survey: big, answers: 0 },
  { type: 'answered', survey: big, answers: 3 },
  { type: 'publish', run, ageMs: 0.1, acknowledged: big, round: 0 },
  { type: 'replicate', copy, acknowledged: 0, round: 1, gateway: at },
  { type: 'stored', topic, origin, first: big, round: 0 },
  { type: 'stored', topic, origin, first: 1, round: 0, partner: at },
  { type: 'rewind', topic, origin, round: 2 },
  { type: 'interests', interests: [interest] },
  { type: 'subscribe', interest },
  { type: 'holdings', summaries },
  { type: 'push', copy, branch: [{ at, cluster: 2 ** 32 - 1 }] },
  { type: 'appeal', address: '10.0.0.1:7884', candidates: [{ topic, rate: 0.5, members: ['10.0.0.2:7884'] }] },
  { type: 'grants', method: 'either', priority: ['#'], grants: [{ topic, address: '10.0.0.9:1', members: [] }] },
  { type: 'consult', topic, left: '10.0.0.2:7884' },
  { type: 'ruling', serial: big, isBuilt: true },
  { type: 'admission', topic, group: big, key: body, serial: 0 },
  { type: 'reception', group: big, highest: 2, received: 1 },
  { type: 'heads', serial: big, summaries: [] },
  { type: 'noted', serial: big },
  { type: 'splits', splits: [{ stamp: 1, at, names: [topic] }], isGreeting: true },
  { type: 'adverts', adverts: [{ store: at, hasCell: true, filter: '#', depthMs: big, hops: 3 }], isGreeting: true },
  { type: 'inventory', filters: [topic] },
  { type: 'poll', isReview: true },
  {
    type: 'polled',
    id: 'a',
    name: 'b',
    at,
    hasCell: true,
    neighbours: ['c'],
    ways: ['d'],
    rates: [{ topic, rate: 0.5 }],
    plan: big,
    assigned: [{ topic, bytes: big }],
  },
  { type: 'reassign', plan: big, stamp: 1, topics: [topic] },
  { type: 'edition', digest: 'ff', isInformed: true },
  { type: 'contents', ids: ['ab', 'cd'], isAnswer: false },
  { type: 'proclamation', decree: body, isNews: true },
  { type: 'found', target: at, member: { ...member, certificate: body } },
  {
    type: 'pull',
    where: ['payload=1'],
    id: big,
    asker: at,
    topic,
    wanted,
    enoughBytes: 2 ** 40,
    rank: 2,
    forReader: true,
    holder: at,
  },
  { type: 'discover', filters: ['#', topic] },
  { type: 'cached', summaries },
  { type: 'stake', topic: '$sedax/session/relay', claim },
  { type: 'stakes', holder: { x: 1, y: 2 }, claims: [claim], tracks: [] },
  { type: 'renew', topic: '$sedax/session/relay', claim, stamp: 2 ** 50, withdrawn: false, relayed: true },
  { type: 'outdated', serial: 7, stamp: 9, tracks: [] },
  { type: 'evict', claim, by: claim, manner: 'polite' },
  { type: 'evicted', claim, asker: 3, outcome: 'releasing' },
  { type: 'probe', boot: claim.boot, asker: { x: 1, y: 2 } },
  { type: 'presence', boot: claim.boot, isPresent: true },
  {
    type: 'hand',
    topic: '$sedax/group/crew/#',
    member: 'm',
    clientId: 'relay',
    lingerMs: 5,
    window: 256,
    standing: 'away',
    tallies: [{ term: 4, received: 3, settled: 2 }],
  },
  { type: 'deal', member: 'm', term: 4, after: 3, messages: Uint8Array.of(0x90), isLast: false },
  { type: 'time', isAnswer: true, meshMs: 0.5 },
  { type: 'connect', circuit: big, callee: 'b', caller: { ...member, leaf: true } },
  { type: 'connected', circuit: big, callee: member },
  { type: 'disconnect', circuit: big },
  {
    type: 'pulled',
    id: big,
    copies: [copy],
    bounds: [{ origin, ranges, floor: 0, tooOld: big }],
    expecting: true,
    forReader: false,
  },
  { type: 'digest', buckets: [0, 2 ** 32 - 1], stamp: big },
  { type: 'differs', buckets: [] },
  { type: 'offer', holder: at, summaries, leaving: false },
  { type: 'offer', holder: at, summaries, leaving: true, receipt: 0 },
  { type: 'covered', topic, receipt: big, partner: at },
  { type: 'census' },
  {
    type: 'report',
    member,
    neighbours: ['b'],
    settled: true,
    hasCell: true,
    drained: false,
    policy: '0',
    namespaceLoad: 0.5,
    storeFilters: ['#'],
    storeBytes: big,
    diskFailing: false,
    capacity: big,
    metric: 'throughput',
    paused: true,
    topics: 1,
    bytes: big,
    shares: [{ nodes: ['a', 'b'], load: 0.3 }],
    shortfall: 0,
    counters: { ...newCounters(), published: big },
  },
  { type: 'locate', topic, at },
  {
    type: 'located',
    nodes: ['a'],
    listed: delegation,
    isMoving: false,
    tracks: summaries[0].tracks,
    rate: 0.5,
    twigs: [{ from: at, to: at, subscribers: 2, multicast: true }],
  },
  { type: 'list', limit: big },
  { type: 'listing', topics: [{ topic, load: 0.5, bytes: big, at, pinned: false, nodes: ['a'] }] },
  { type: 'full', topic },
  { type: 'vacancy', topic, gateway: at, relayed: false },
  { type: 'publish', run, ageMs: 0, acknowledged: 0, round: 0, gateway: at, delegation },
  { type: 'moved', topic, delegation },
  { type: 'register', topic, delegation, relayed: true },
  { type: 'registered', topic, delegation },
  { type: 'forget', topic, delegation },
  { type: 'move', topic, to: at, pinned: true },
  {
    type: 'prepare',
    holder: at,
    summary: { topic, tracks: [], delegation },
    receipt: big,
    at,
    load: 0.5,
    bytes: big,
    terms: { question, present: [], copyCost: 0, limit: -2.5 },
    relayed: false,
  },
  { type: 'declined', topic, receipt: big },
  { type: 'shares', node: 'a', shares: [{ nodes: ['a'], load: 0.5 }] },
  { type: 'loads', node: 'a', capacity: big, l1: 0.5, l2: 1, standbys: [{ failed: 'b', load: 2 }] },
  { type: 'query', question, at, present: ['a'], copyCost: 0.5 },
  { type: 'bid', at, rating, census: { capacity: 1, load: 2, squares: 1e30 }, lead: at, nodes: ['a'] },
  { type: 'pause', paused: true, version: big },
]

const route = { from: at, to: [at, at], exact: false, hops: 0 }
const wave = { asker: at, survey: big, reach: 4 }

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
