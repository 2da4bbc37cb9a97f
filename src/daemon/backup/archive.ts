// A backup is a gzipped series of MessagePack items: a header, the folder's files, the store's pages, and an end.
import { Readable } from 'node:stream'
import { decodeMultiStream, encode } from '@msgpack/msgpack'
import { z } from 'zod'
import { type OpenStore, pageRecords } from '../../storage/level-store.js'
import { formatVersion } from '../../storage/opening.js'

export const backupFormat = 1

/** A damaged length must not make the reader reserve gigabytes. */
const limits = { maxArrayLength: pageRecords, maxMapLength: 8 }

const bytes = z.custom<Uint8Array>((value) => value instanceof Uint8Array)
const item = z.discriminatedUnion('type', [
  z.object({ type: z.literal('sedax backup'), format: z.number(), timeMs: z.number() }),
  z.object({ type: z.literal('file'), name: z.string(), text: z.string() }),
  z.object({ type: z.literal('store'), format: z.number() }),
  z.object({ type: z.literal('page'), records: z.array(z.tuple([bytes, bytes]).readonly()).readonly() }),
  z.object({ type: z.literal('end'), records: z.number() }),
])

export type Item = z.output<typeof item>

/** The items from `store` to `end`, encoded. */
export function snapshotOf(store: OpenStore): Readable {
  async function* items(): AsyncGenerator<Item> {
    let count = 0
    yield { type: 'store', format: formatVersion }
    for await (const records of store.snapshot()) {
      count += records.length
      yield { type: 'page', records }
    }
    yield { type: 'end', records: count }
  }
  return Readable.from(encoded(items()), { objectMode: false })
}

export async function* encoded(items: AsyncIterable<Item>): AsyncGenerator<Uint8Array> {
  for await (const each of items) yield encode(each)
}

/** Throws unless every item is sound, and the last is an end that counts all the records. */
export async function* decoded(source: AsyncIterable<Uint8Array>): AsyncGenerator<Item> {
  let [records, isWhole] = [0, false]
  for await (const value of decodeMultiStream<undefined>(source, limits)) {
    const { data } = item.safeParse(value)
    if (data === undefined) throw new Error('it has an unknown item')
    if (data.type === 'page') records += data.records.length
    isWhole = data.type === 'end' && data.records === records
    yield data
  }
  if (!isWhole) throw new Error('it is cut short')
}
