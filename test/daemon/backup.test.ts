import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync, gzipSync } from 'node:zlib'
import { encode } from '@msgpack/msgpack'
import { expect, test } from 'vitest'
import { backUp, createMesh, restore } from '../../src/index.js'
import { area, berlin, runFounder, runNode } from '../support/nodes.js'
import { scratchFolder } from '../support/processes.js'

async function backedUp() {
  const [node, folder] = [await runFounder(), scratchFolder()]
  await node.publish('feeder/7', 'open')
  await node.stop()
  const file = join(folder, 'berlin.backup')
  return { node, folder, file, backup: await backUp({ data: node.data, file }) }
}

test('a stopped node is backed up to a private file, which never replaces another', async () => {
  const { node, folder, file, backup } = await backedUp()
  expect([backup.hasAuthorityKey, statSync(file).mode & 0o777]).toEqual([true, 0o600])
  await expect(backUp({ data: node.data, file })).rejects.toThrow('exists already')
  expect(readdirSync(folder)).toEqual(['berlin.backup'])
  await expect(restore({ data: node.data, file })).rejects.toThrow('already holds the node')

  const data = join(folder, 'restored')
  expect(await restore({ data, file })).toEqual(backup)
  expect(readdirSync(data).sort()).toEqual(readdirSync(node.data).sort())
  expect(await (await runNode(data)).topics()).toMatchObject([{ topic: 'feeder/7' }])
})

test('a backup that is damaged, foreign or newer is refused, and leaves nothing', async () => {
  const { folder, file } = await backedUp()
  const whole = readFileSync(file)
  const after = (item: object) => gzipSync(Buffer.concat([encode(item), gunzipSync(whole)]))
  const cases: [Uint8Array | string, RegExp][] = [
    ['', /not a whole backup/],
    ['hello', /not a whole backup/],
    [whole.subarray(0, -5), /not a whole backup/],
    [whole.map((byte, at) => (at === whole.length - 6 ? ~byte : byte)), /not a whole backup/],
    [gzipSync(gunzipSync(whole).subarray(0, -3)), /not a whole backup/],
    [after({ type: 'sedax backup', format: 2, timeMs: 0 }), /format 2.*Upgrade/],
    [after({ type: 'file', name: '../outside', text: '' }), /"..\/outside", which no node has/],
  ]
  const [data, bad] = [join(folder, 'restored'), join(folder, 'bad')]
  for (const [bytes, cause] of cases) {
    writeFileSync(bad, bytes)
    await expect(restore({ data, file: bad })).rejects.toThrow(cause)
    expect([existsSync(data), existsSync(join(folder, 'outside'))]).toEqual([false, false])
  }
  await expect(restore({ data, file: join(folder, 'missing') })).rejects.toThrow('Cannot read')
})

test.each(['store', 'authority.key'])(
  'a folder that has lost its node keeps its %s through a failed restore',
  async (kept) => {
    const { node, folder, file } = await backedUp()
    for (const name of readdirSync(node.data)) if (name !== kept) rmSync(join(node.data, name), { recursive: true })
    for (const source of [join(folder, 'mistyped'), file]) {
      await expect(restore({ data: node.data, file: source })).rejects.toThrow('has no node, but already holds')
    }
    await expect(createMesh({ data: node.data, area, at: berlin })).rejects.toThrow('has no node, but already holds')
    expect(readdirSync(node.data)).toContain(kept)
  },
)

test('a backup or a restore that is given up leaves nothing', async () => {
  const { node, folder, file } = await backedUp()
  const signal = AbortSignal.abort(new Error('enough'))
  await expect(backUp({ data: node.data, file: join(folder, 'second'), signal })).rejects.toThrow(/^enough/)
  await expect(restore({ data: join(folder, 'restored'), file, signal })).rejects.toThrow(/^enough/)
  expect(readdirSync(folder)).toEqual(['berlin.backup'])
})
