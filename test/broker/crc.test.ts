import crc32 from 'crc-32'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { crcOf } from '../../src/broker/crc.js'

test("the platform's CRC is the portable one", () => {
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 400, size: 'max' }), fc.integer(), (bytes, seed) => {
      expect(crcOf(bytes, seed)).toBe(crc32.buf(bytes, seed) >>> 0)
    }),
    { seed: 1 },
  )
})
