// eslint-disable-next-line no-restricted-imports -- a pure function, and several times faster than any in JavaScript
import zlib from 'node:zlib'
import crc32 from 'crc-32'

/** Node has it from 20.15 on. */
const native = (zlib as Partial<typeof zlib>).crc32
/** Below this, the call costs more than it saves. */
const leastNativeBytes = 96

/** CRC-32, unsigned, going on from `seed`. */
export function crcOf(bytes: Uint8Array, seed = 0): number {
  return native && bytes.length >= leastNativeBytes ? native(bytes, seed >>> 0) : crc32.buf(bytes, seed | 0) >>> 0
}
