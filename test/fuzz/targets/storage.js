import assert from 'node:assert/strict'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { encode } from '@msgpack/msgpack'
import { ClassicLevel } from 'classic-level'
import crc32 from 'crc-32'
import protobuf from 'protobufjs'
import { decoded } from '../../../dist/src/daemon/backup/archive.js'
import { DamagedRecordError } from '../../../dist/src/storage/errors.js'
import { blockAt, trailerBytes } from '../../../dist/src/storage/leveldb/block.js'
import { checksumOf } from '../../../dist/src/storage/leveldb/checksum.js'
import { withoutDamage } from '../../../dist/src/storage/leveldb/inspection.js'
import { readLog } from '../../../dist/src/storage/leveldb/log-file.js'
import { readManifest } from '../../../dist/src/storage/leveldb/manifest.js'
import { damagedBlocks, hasEntries } from '../../../dist/src/storage/leveldb/table-file.js'
import { delegationRecords, ledgers, storedRuns, trackRecords } from '../../../dist/src/storage/records.js'
import { targetOf, unlessRefused } from '../forms.js'
import { mutatedBytes } from '../mutate.js'
import { samplesOf } from '../samples.js'

export function stored() {
  const key = Buffer.from('key')
  const kinds = {
    Ledger: ledgers,
    TrackRecord: trackRecords,
    DelegationRecord: delegationRecords,
    StoredRun: storedRuns,
  }
  return targetOf(
    Object.entries(kinds).map(([name, { put, decode }]) => ({
      samples: samplesOf('storage/stored.proto', name),
      async accepts(bytes) {
        const value = Buffer.concat([Buffer.alloc(4), bytes])
        value.writeInt32BE(crc32.buf(bytes, crc32.buf(key)))
        assert.throws(() => decode([Buffer.from('kez'), value]), DamagedRecordError)
        const record = await unlessRefused(DamagedRecordError, () => decode([key, value]))
        if (record === undefined) return false
        const written = put(record)
        assert.deepEqual(Object.keys(decode([written.key, written.value])), Object.keys(record))
        return true
      },
    })),
  )
}

function fragmentOf(record) {
  const fragment = Buffer.concat([Buffer.of(0, 0, 0, 0, record.length, record.length >> 8, 1), record])
  fragment.writeUInt32LE(checksumOf(fragment.subarray(6)))
  return fragment
}

function acceptsLog(file) {
  const { records, damaged } = readLog(file)
  const mended = readLog(withoutDamage('1.log', file, {}))
  assert.deepEqual(mended.damaged, [])
  assert.deepEqual(mended.records, records)
  return damaged.length === 0
}

function acceptsTable(file, random) {
  const isSound = damagedBlocks(file)?.length === 0
  const manifest = { tables: new Map(random.pick([[], [[1, random.below(2 * file.length)]]])) }
  const mended = isSound ? file : withoutDamage('1.ldb', file, { manifest })
  assert.deepEqual(damagedBlocks(mended), [])
  assert.equal(typeof hasEntries(mended), 'boolean')
  return isSound
}

export async function leveldb(folder) {
  const path = join(folder, 'level')
  const database = new ClassicLevel(path, { compression: false, blockSize: 256 })
  for (let index = 0; index < 30; index++) {
    await database.put(`key ${index}`, 'value'.repeat(index % 7))
    if (index === 24) await database.compactRange('a', 'z')
  }
  await database.close()
  const fileOf = (pattern) =>
    readFileSync(
      join(
        path,
        readdirSync(path).find((name) => pattern.test(name)),
      ),
    )
  const [log, table, manifest] = [/\.log$/, /\.ldb$/, /^MANIFEST/].map(fileOf)
  const reframed = (file) => (random) => fragmentOf(mutatedBytes(random, readLog(file).records).subarray(0, 30_000))
  const first = blockAt(table, 0)
  const footer = protobuf.Reader.create(table.subarray(-48))
  const index = { start: footer.skip().skip().uint32(), end: table.length - 48 - trailerBytes }
  /** Damage within a block that its checksum does not show. */
  const resummed = (random) => {
    const { start, end } = random.pick([first, index])
    const file = Buffer.from(table)
    mutatedBytes(random, [table.subarray(start, end)]).copy(file, start, 0, end - start)
    file.writeUInt32LE(checksumOf(file.subarray(start, end + 1)), end + 1)
    return file
  }
  return targetOf([
    { samples: [log], mutate: reframed(log), accepts: acceptsLog },
    { samples: [table], mutate: resummed, accepts: acceptsTable },
    { samples: [manifest], mutate: reframed(manifest), accepts: (file) => readManifest(file) !== undefined },
  ])
}

export function backups() {
  const items = [
    { type: 'sedax backup', format: 1, timeMs: 1.7e12 },
    { type: 'file', name: 'node.json', text: '{}' },
    { type: 'store', format: 1 },
    { type: 'page', records: [[Uint8Array.of(1), Uint8Array.of(2, 3)]] },
    { type: 'end', records: 1 },
  ]
  // Its callers put any error into their own words, so what counts here is that it ends and stays small.
  const accepts = (bytes) =>
    unlessRefused(Error, () => Readable.from(decoded(Readable.from([bytes]))).toArray()).then(Boolean)
  return targetOf([{ samples: [Buffer.concat(items.map((item) => encode(item)))], accepts }])
}
