import fc from 'fast-check'
import { expect, test } from 'vitest'
import { packBody, packedSize, packProperties, unpack } from '../../src/broker/body.js'
import { isIntact, withChecksum } from '../../src/broker/run.js'

function runOf(messages, expirySeconds = undefined) {
  const entries = messages.map((message) => ({ ...message, properties: packProperties(message.properties) }))
  const body = packBody(
    entries,
    entries.reduce((size, entry) => size + packedSize(entry), 0),
  )
  const header = { topic: 'a/b', origin: 'o.1.x', first: 7, timeMs: 1000, idleMs: 5, retain: false }
  return withChecksum({ ...header, count: messages.length, expirySeconds, body })
}

const pinned = runOf([
  { qos: 1, connection: 2, ordinal: 300, payload: Uint8Array.of(0xff), properties: { user: [['k', 'v']] } },
])

test('the body and its checksum are pinned, as part of the stored format', () => {
  expect(Buffer.from(pinned.body).toString('hex')).toBe('0102ac02052603016b7601ff')
  expect(pinned.checksum).toBe(558735323)
})

test('a change to any field of a run is noticed', () => {
  const changes = {
    topic: 'a/c',
    origin: 'p',
    first: 8,
    count: 2,
    timeMs: 1,
    idleMs: 1,
    retain: true,
    expirySeconds: 0,
  }
  expect(isIntact(pinned)).toBe(true)
  for (const [field, value] of Object.entries({ ...changes, body: pinned.body.with(0, 0) })) {
    expect(isIntact({ ...pinned, [field]: value }), field).toBe(false)
  }
})

test('messages come back with their properties and their place on the connection', () => {
  const text = fc.string({ unit: 'grapheme' })
  const optional = { payloadIsText: fc.boolean(), responseTopic: text, correlationData: fc.uint8Array() }
  const message = fc.record({
    qos: fc.constantFrom(0, 1, 2),
    connection: fc.maxSafeNat(),
    ordinal: fc.maxSafeNat(),
    payload: fc.uint8Array({ maxLength: 300, size: 'max' }),
    properties: fc.option(
      fc.record(
        { ...optional, contentType: text, user: fc.array(fc.tuple(text, text), { minLength: 1 }) },
        { requiredKeys: ['contentType'] },
      ),
      { nil: undefined },
    ),
  })
  fc.assert(
    fc.property(fc.array(message, { minLength: 1 }), (messages) => {
      const expected = messages.map((each, index) => ({ ...each, sequence: 7 + index }))
      expect(unpack({ run: runOf(messages), stamp: 1, ageMs: 0 }, false)).toMatchObject(expected)
    }),
    { seed: 1 },
  )
})

test('the expiry that is delivered is what remains of it', () => {
  const run = runOf([{ qos: 0, connection: 1, ordinal: 1, payload: new Uint8Array() }], 60)
  expect(unpack({ run, stamp: 1, ageMs: 12_500 }, false)[0].properties).toEqual({ expirySeconds: 48 })
})
