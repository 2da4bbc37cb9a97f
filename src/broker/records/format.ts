import { Decoder, Encoder } from '@msgpack/msgpack'
import { concatBytes } from '@noble/hashes/utils.js'
import type { ZodType } from 'zod'
import { paging } from '../../../overlay/collections.js'
import { SedaxError } from '../../../overlay/errors.js'
import { mebibyte } from '../../../overlay/runtime.js'
import { packBody, packedSize, packProperties, unpack } from '../body.js'
import type { Content } from '../gateway.js'
import type { Unsigned } from '../policy/sealed-body.js'
import type { Copy } from '../run.js'
import { asPublished } from '../values.js'
import type { Claim } from './messages.js'
import type { Change } from './notes.js'
import { changesShape, headerShape, pieceShape, versionShape } from './shapes.js'

// A record's header is its topic's value. Its notes are a journal in the track that the header was published in: first all of
// them, then their changes. Each run has one message in MessagePack. Part of the stored format.

const version = 1
const pieceBytes = mebibyte
const changesPerPage = 1024

export interface Header {
  readonly version: typeof version
  /** Absent once the record has been released. Its delays count from then. */
  readonly holder?: Claim | undefined
  readonly expiryMs: number
  readonly wills: readonly KeptWill[]
  readonly filters: readonly KeptFilter[]
  /** The term of the last clean start. Lines that are older than it are void. */
  readonly cleanTerm: number
  /** On a keeper's line: the line that it has copied, or that is to go on from it. */
  readonly heirOf?: string | undefined
  /** Its holder knows that each line has a keeper's line of its own. One of the first release does not. */
  readonly knowsKeeperLines?: boolean
}

export interface Will {
  readonly topic: string
  readonly content: Content
  readonly delayMs: number
}

/** A will on a sealed topic. Its keeper may have no grant, so the client's gateway has made the run. */
export interface SealedWill extends Omit<Will, 'content'> {
  readonly run: Unsigned
  /** As a retained message. */
  readonly lifeSeconds?: number | undefined
}

export type KeptWill = Will | SealedWill

export interface KeptFilter {
  readonly filter: string
  /** By the mesh's clock, which may be behind on an island. So the filter is at most that old, */
  readonly sinceMs: number
  /** and at least this old when the header is written, by monotonic clocks. The first release does not write it. */
  readonly ageMs?: number
  /** Whatever else its subscriber needs. */
  readonly options?: unknown
}

/** One write of changes is cut into pieces, and counts only whole. */
interface Piece {
  readonly index: number
  readonly of: number
  readonly bytes: Uint8Array
  /** It also counts only if the header that follows it has been stored. */
  readonly withHeader: boolean
}

const encoder = new Encoder({ ignoreUndefined: true })
/** For notes with runs. Their times must not change a record's size, or a wall clock would sway the balancer. */
const fixedWidth = new Encoder({ ignoreUndefined: true, forceIntegerToFloat: true })

export function pack(value: unknown): Uint8Array {
  return encoder.encode(value)
}

export function unpackPlain(bytes: Uint8Array): unknown {
  // An array is made at its stated length before any of it is read.
  return new Decoder({ maxArrayLength: bytes.length }).decode(bytes)
}

/** Undefined unless the bytes hold a value of that shape. */
export function unpackShaped(bytes: Uint8Array, shape: ZodType): unknown {
  try {
    const value = unpackPlain(bytes)
    return shape.safeParse(value).success ? value : undefined
  } catch {
    return undefined
  }
}

/** With no header, the body of a marker. */
export function headerBody(header: Omit<Header, 'version'> | undefined): Uint8Array {
  return bodyOf(header === undefined ? null : { version, ...header })
}

export function changeBodies(changes: readonly Change[], withHeader: boolean): Uint8Array[] {
  const pieces: Uint8Array[] = []
  for (const part of partsOf(changes))
    for (let at = 0; at < part.length; at += pieceBytes) pieces.push(part.subarray(at, at + pieceBytes))
  return pieces.map((bytes, index) => bodyOf({ index, of: pieces.length, withHeader, bytes } satisfies Piece))
}

/**
 * The bytes of one MessagePack array, made a page at a time. A historian's notes are megabytes, and an encoder would double its
 * buffer up to their size, and keep it for good.
 */
function* partsOf(changes: readonly Change[]): Generator<Uint8Array> {
  const chosen = changes.some(([key]) => key.startsWith('r')) ? fixedWidth : encoder
  let head = arrayHeadOf(changes.length)
  for (const page of paging(changes, changesPerPage)) {
    yield concatBytes(head, chosen.encodeSharedRef(page).subarray(arrayHeadOf(page.length).length))
    head = new Uint8Array()
  }
}

/** MessagePack's fixarray, array 16 or array 32. */
function arrayHeadOf(length: number): Uint8Array {
  if (length < 16) return Uint8Array.of(0x90 + length)
  if (length < 2 ** 16) return Uint8Array.of(0xdc, length >> 8, length)
  return Uint8Array.of(0xdd, length >> 24, length >> 16, length >> 8, length)
}

export function headerIn(value: Copy): Header {
  const header = contentOf(asPublished(value), versionShape) as { readonly version: number }
  if (header.version === version) return headerShape.safeParse(header).success ? (header as Header) : garbled(value)
  throw new SedaxError(`${value.run.topic} was written by a newer release of sedax. Upgrade this node.`)
}

/** `journal` is in order, and may have holes. `headerAt` is the sequence of its newest header that is known. */
export function changesIn(journal: readonly Copy[], headerAt: number): Change[] {
  const writes: Change[][] = []
  let pieces: Uint8Array[] = []
  let start = 0
  for (const copy of journal.filter(({ run }) => !run.retain)) {
    const { index, of, bytes, withHeader } = contentOf(copy, pieceShape) as Piece
    if (copy.run.first - index !== start) [start, pieces] = [copy.run.first - index, []]
    if (pieces.push(bytes) < of || (withHeader && copy.run.first > headerAt)) continue
    if (pieces.length > of) garbled(copy)
    writes.push((unpackShaped(concatBytes(...pieces), changesShape) ?? garbled(copy)) as Change[])
  }
  return writes.flat()
}

function bodyOf(content: unknown): Uint8Array {
  const entry = { qos: 1, connection: 0, ordinal: 0, properties: packProperties(undefined), payload: pack(content) }
  return packBody([entry], packedSize(entry))
}

function contentOf(copy: Copy, shape: ZodType): unknown {
  try {
    return unpackShaped(unpack(copy, false)[0]?.payload ?? pack(null), shape) ?? garbled(copy)
  } catch {
    return garbled(copy)
  }
}

function garbled({ run }: Copy): never {
  throw new SedaxError(`${run.topic} was written wrongly by ${run.origin}. Check the node that wrote it.`)
}
