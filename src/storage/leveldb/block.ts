// A block of a LevelDB table, written without compression:
//
//   entries | offsets of the restarts (4 each) | their count (4) || type (1) | checksum (4)
//
// An entry is three lengths, the part of its key that differs from the one before, and its value.
import protobuf from 'protobufjs'
import { checksumOf } from './checksum.js'
import type { Extent } from './log-file.js'

export const trailerBytes = 5
const entriesPerRestart = 16

export interface BlockEntry {
  readonly key: Buffer
  readonly value: Uint8Array
}

export function isIntact(file: Buffer, { start, end }: Extent): boolean {
  if (end + trailerBytes > file.length || file[end] !== 0) return false
  return file.readUInt32LE(end + 1) === checksumOf(file.subarray(start, end + 1))
}

/** Makes it a sound block without entries. */
export function blankBlock(file: Buffer, { start, end }: Extent): void {
  file.fill(0, start, end + 1)
  file.writeUInt32LE(checksumOf(file.subarray(start, end + 1)), end + 1)
}

/** With its trailer. */
export function blockOf(entries: readonly BlockEntry[]): Buffer {
  const parts = entries.flatMap(({ key, value }) => [varints(0, key.length, value.length), key, value])
  const oneRestart = Uint8Array.of(0, 0, 0, 0, 1, 0, 0, 0)
  const block = Buffer.concat([...parts, oneRestart, Buffer.alloc(trailerBytes)])
  block.writeUInt32LE(checksumOf(block.subarray(0, -4)), block.length - 4)
  return block
}

/** Of an intact block. */
export function* entriesOf(file: Buffer, { start, end }: Extent): Generator<BlockEntry> {
  const restarts = file.readUInt32LE(end - 4)
  if (restarts > 0) yield* entriesFrom(file.subarray(0, end - 4 * (restarts + 1)), start)
}

/** The intact data block at `start`, if there is one, found without an index: after each entry, it might end. */
export function blockAt(file: Buffer, start: number): (Extent & { lastKey: Buffer }) | undefined {
  let count = 0
  try {
    for (const entry of entriesFrom(file, start)) {
      const restarts = Math.ceil(++count / entriesPerRestart)
      const block = { start, end: entry.end + 4 * (restarts + 1), lastKey: entry.key }
      if (file.readUInt32LE(block.end - 4) === restarts && isIntact(file, block)) return block
    }
  } catch {
    // What lies there is not even made of entries.
  }
  return undefined
}

export function varints(...numbers: number[]): Uint8Array {
  return numbers.reduce((writer, number) => writer.uint32(number), protobuf.Writer.create()).finish()
}

function* entriesFrom(bytes: Buffer, start: number): Generator<BlockEntry & { end: number }> {
  const reader = protobuf.Reader.create(bytes)
  const take = (length: number): Buffer => bytes.subarray(reader.pos, reader.skip(length).pos)
  let key = Buffer.alloc(0)
  for (reader.pos = start; reader.pos < bytes.length;) {
    const [sharedBytes, ownBytes, valueBytes] = [reader.uint32(), reader.uint32(), reader.uint32()]
    key = Buffer.concat([key.subarray(0, sharedBytes), take(ownBytes)])
    yield { key, value: take(valueBytes), end: reader.pos }
  }
}
