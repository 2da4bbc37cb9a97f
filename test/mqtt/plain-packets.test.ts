import fc from 'fast-check'
import { generate } from 'mqtt-packet'
import { expect, test } from 'vitest'
import { Fields } from '../../src/mqtt/fields.js'
import { joined, packetSize, topicField } from '../../src/mqtt/plain-packets.js'

const messageId = fc.integer({ min: 1, max: 0xffff })
/** Around each length at which the length field grows. */
const size = fc.tuple(fc.constantFrom(0, 90, 16_350, 2 ** 21 - 40), fc.nat(40)).map(([base, more]) => base + more)
const publish = fc.record({
  topic: fc.string({ unit: 'grapheme', minLength: 1 }),
  size,
  qos: fc.nat(2),
  messageId,
  retain: fc.boolean(),
  dup: fc.boolean(),
})

test('our own PUBLISH and PUBACK are, byte for byte, those of mqtt-packet', () => {
  fc.assert(
    fc.property(
      fc.constantFrom(3, 4, 5),
      fc.array(fc.oneof(publish, messageId), { maxLength: 3 }),
      (protocolVersion, packets) => {
        const filled = packets.map((each) =>
          typeof each === 'number' ? each : { ...each, payload: Buffer.alloc(each.size, 'abc') },
        )
        const ours = filled.map((each) =>
          typeof each === 'number' ? each : { ...each, topic: topicField(each.topic) },
        )
        const theirs = filled.map((each) =>
          generate(
            typeof each === 'number' ? { cmd: 'puback', messageId: each, reasonCode: 0 } : { cmd: 'publish', ...each },
            { protocolVersion },
          ),
        )
        const total = ours.reduce((sum, each) => sum + packetSize(each, protocolVersion), 0)
        expect(joined(ours, total, protocolVersion).equals(Buffer.concat(theirs))).toBe(true)
      },
    ),
    { seed: 1, numRuns: 150 },
  )
})

test('a text is read the same, whatever was read before it', () => {
  const bytes = fc.array(fc.constantFrom(0, 0x61, 0x62, 0xc3, 0xa9, 0xe9), { maxLength: 2 })
  const attempt = (read) => {
    try {
      return read()
    } catch {
      return undefined
    }
  }
  fc.assert(
    fc.property(fc.array(bytes, { minLength: 8 }), (texts) => {
      for (const text of texts) {
        const plain = text.includes(0)
          ? undefined
          : attempt(() => new TextDecoder('utf-8', { fatal: true }).decode(Uint8Array.from(text)))
        expect(attempt(() => new Fields(Buffer.of(0, text.length, ...text)).text())).toBe(plain)
      }
    }),
    { seed: 1, numRuns: 300, examples: [[[[0xc3, 0xa9], [0xe9]]]] },
  )
})
