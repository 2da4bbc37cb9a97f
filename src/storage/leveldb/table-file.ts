// A LevelDB table, written without compression:
//
//   data blocks | filter block | meta block | index block | footer
//
// Each block is followed by its type (1) and checksum (4). The footer locates the meta block and the index, and the
// index locates the data blocks. Only `get` looks into the filter, so it goes unchecked, and the store uses iterators.
import protobuf from 'protobufjs'
import { checksumOf } from './checksum.js'
import type { Extent } from './log-file.js'

const trailerBytes = 5
const footerBytes = 48
const magic = Buffer.from('57fb808b247547db', 'hex')

/** The blocks whose checksums are wrong. Undefined if the footer or the index is damaged, so that none can be found. */
export function damagedBlocks(file: Buffer): Extent[] | undefined {
  const [meta, index] = readFooter(file) ?? []
  if (!meta || !index || meta.end + trailerBytes !== index.start || !isIntact(file, index)) return undefined
  const data = Array.from(valuesOf(file.subarray(index.start, index.end)), (value) =>
    readExtent(protobuf.Reader.create(value)),
  )
  return [...data, meta].filter((block) => !isIntact(file, block))
}

/** Makes it a sound block without entries. */
export function blankBlock(file: Buffer, { start, end }: Extent): void {
  file.fill(0, start, end + 1)
  file.writeUInt32LE(checksumOf(file.subarray(start, end + 1)), end + 1)
}

/** A sound table without entries, of the size that the manifest expects. */
export function blankTable(bytes: number): Buffer {
  const file = Buffer.alloc(bytes)
  const footer = protobuf.Writer.create()
  for (const start of [0, 4 + trailerBytes]) {
    blankBlock(file, { start, end: start + 4 })
    footer.uint32(start).uint32(4)
  }
  file.set(footer.finish(), bytes - footerBytes)
  file.set(magic, bytes - magic.length)
  return file
}

function readFooter(file: Buffer): Extent[] | undefined {
  if (file.length < footerBytes || !file.subarray(-magic.length).equals(magic)) return undefined
  const footer = file.subarray(-footerBytes)
  const reader = protobuf.Reader.create(footer)
  try {
    return [readExtent(reader), readExtent(reader)]
  } catch {
    return undefined
  }
}

function readExtent(reader: protobuf.Reader): Extent {
  const start = reader.uint32()
  return { start, end: start + reader.uint32() }
}

function isIntact(file: Buffer, { start, end }: Extent): boolean {
  if (end + trailerBytes > file.length || file[end] !== 0) return false
  return file.readUInt32LE(end + 1) === checksumOf(file.subarray(start, end + 1))
}

/** An entry is three lengths, the part of its key that differs from the one before, and its value. */
function* valuesOf(block: Buffer): Generator<Buffer> {
  const restarts = block.readUInt32LE(block.length - 4)
  const end = restarts === 0 ? 0 : block.length - 4 * (restarts + 1)
  for (const reader = protobuf.Reader.create(block); reader.pos < end;) {
    const [keyBytes, valueBytes] = [reader.skip().uint32(), reader.uint32()]
    reader.pos += keyBytes + valueBytes
    yield block.subarray(reader.pos - valueBytes, reader.pos)
  }
}
