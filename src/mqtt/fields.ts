import { isUtf8 } from 'node:buffer'
import { readVariableInteger } from './framer.js'
import { Refusal } from './reasons.js'

/** Publishes come in runs of one topic, and the same string need be neither checked nor hashed again. */
let lastText = ''

/** Reads the data types of MQTT 5, section 1.5, one after another. Each throws a `Refusal` if it is malformed. */
export class Fields {
  constructor(
    private readonly bytes: Buffer,
    private at = 0,
    private readonly end = bytes.length,
  ) {}

  get isEmpty(): boolean {
    return this.at === this.end
  }

  integer(size: 1 | 2 | 4): number {
    return this.bytes.readUIntBE(this.#pass(size), size)
  }

  variableInteger(): number {
    const integer = readVariableInteger(this.bytes, this.at, this.end)
    if (!integer) throw cutShort()
    this.at += integer.bytes
    return integer.value
  }

  /** A view of the packet, and no copy. */
  take(count = this.end - this.at): Buffer {
    return this.bytes.subarray(this.#pass(count), this.at)
  }

  binary(): Buffer {
    return this.take(this.integer(2))
  }

  /** [MQTT-1.5.4-1, -2] */
  text(): string {
    const start = this.#pass(this.integer(2))
    if (spells(lastText, this.bytes, start, this.at)) return lastText
    const bytes = this.bytes.subarray(start, this.at)
    if (isUtf8(bytes) && !bytes.includes(0)) return (lastText = bytes.toString())
    throw new Refusal('malformedPacket', 'A text has a null character or is not valid UTF-8.')
  }

  /** Returns where the bytes that it has passed begin. */
  #pass(count: number): number {
    if (this.at + count > this.end) throw cutShort()
    this.at += count
    return this.at - count
  }
}

/** False for any text beyond ASCII. */
function spells(text: string, bytes: Buffer, start: number, end: number): boolean {
  if (text.length !== end - start) return false
  for (let at = end - 1; at >= start; at--) {
    const code = text.charCodeAt(at - start)
    if (code !== bytes[at] || code > 0x7f) return false
  }
  return true
}

function cutShort(): Refusal {
  return new Refusal('malformedPacket', 'A packet is cut short.')
}
