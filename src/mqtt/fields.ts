import { isUtf8 } from 'node:buffer'
import { readVariableInteger } from './framer.js'
import { Refusal } from './reasons.js'

/** Reads the data types of MQTT 5, section 1.5, one after another. Each throws a `Refusal` if it is malformed. */
export class Fields {
  constructor(
    private readonly bytes: Buffer,
    private at = 0,
  ) {}

  get isEmpty(): boolean {
    return this.at === this.bytes.length
  }

  integer(size: 1 | 2 | 4): number {
    return this.bytes.readUIntBE(this.#pass(size), size)
  }

  variableInteger(): number {
    const integer = readVariableInteger(this.bytes, this.at, this.bytes.length)
    if (!integer) throw cutShort()
    this.at += integer.bytes
    return integer.value
  }

  /** A view of the packet, and no copy. */
  take(count = this.bytes.length - this.at): Buffer {
    return this.bytes.subarray(this.#pass(count), this.at)
  }

  binary(): Buffer {
    return this.take(this.integer(2))
  }

  /** [MQTT-1.5.4-1, -2] */
  text(): string {
    const bytes = this.binary()
    if (isUtf8(bytes) && !bytes.includes(0)) return bytes.toString()
    throw new Refusal('malformedPacket', 'A text has a null character or is not valid UTF-8.')
  }

  /** Returns where the bytes that it has passed begin. */
  #pass(count: number): number {
    if (this.at + count > this.bytes.length) throw cutShort()
    this.at += count
    return this.at - count
  }
}

function cutShort(): Refusal {
  return new Refusal('malformedPacket', 'A packet is cut short.')
}
