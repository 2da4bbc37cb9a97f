import { spawnSync } from 'node:child_process'
import { readdir, rename, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { expect, test } from 'vitest'
import { bytesOf } from '../../src/broker/run.js'
import { StoreLockedError } from '../../src/storage/errors.js'
import { runKey, trackKey } from '../../src/storage/keys.js'
import { commitOf, contentsOf, ledger, newFolder, opened, runAt, track } from './stores.js'

const record = { ...track, held: [{ first: 1, last: 2 }], floor: 0, bytes: 9, oldestMs: -1.5, newestMs: 2 ** 40 }

test('a new store is empty', async () => {
  expect(await contentsOf(await opened())).toEqual({ ledger: undefined, tracks: [], delegations: [] })
})

test('closing waits for a commit and a read, and the commit is there on reopening', async () => {
  const path = await newFolder()
  const store = await opened(path)
  await store.commit(commitOf({ addRuns: [runAt(1)] }))
  const work = Promise.all([
    store.read(track, 1, 1),
    store.commit(commitOf({ addRuns: [runAt(3)], putTracks: [record] })),
  ])
  await store.close()
  expect((await work)[0]).toStrictEqual([runAt(1)])
  await expect(contentsOf(store)).rejects.toThrow('closed')
  const again = await opened(path)
  expect(await contentsOf(again)).toStrictEqual({ ledger, tracks: [record], delegations: [] })
  expect(await again.read(track, 1, Infinity)).toStrictEqual([runAt(1), runAt(3)])
})

test('a read starts at the run that holds the sequence, and stops at enough bytes or the end of the track', async () => {
  const store = await opened()
  const runs = [1, 9, 255, 257, 2 ** 32, 2 ** 52].map((first) => runAt(first))
  const lookalikes = [runAt(1, { ...track, origin: 'a.10' }), runAt(1, { ...track, topic: 'feeder/70' })]
  await store.commit(commitOf({ addRuns: [...runs, ...lookalikes].reverse() }))
  expect(await store.read(track, 0, Infinity)).toEqual(runs)
  expect(await store.read(track, 10, Infinity)).toEqual(runs.slice(1))
  expect(await store.read(track, 11, 2 * bytesOf(runAt(1).run))).toEqual(runs.slice(2, 4))
  expect(await store.read(track, 2 ** 53, Infinity)).toEqual([])
})

test('a commit removes after it adds', async () => {
  const store = await opened()
  const removeRuns = [{ ...track, last: 2 }]
  await store.commit(
    commitOf({ addRuns: [runAt(1), runAt(3)], removeRuns, putTracks: [record], removeTracks: [track] }),
  )
  expect(await store.read(track, 1, Infinity)).toEqual([runAt(3)])
  expect((await contentsOf(store)).tracks).toEqual([])
})

test('the keys of format 1 stay as they are', () => {
  expect(trackKey(track).toString()).toBe('t\0feeder/7\0a.1')
  expect(runKey({ ...track, last: 2 }).toString()).toBe('r\0feeder/7\0a.1\0@\0\0\0\0\0\0\0')
})

test('a newer format is refused', async () => {
  const path = await newFolder()
  await (await opened(path)).close()
  await rename(join(path, 'format-1'), join(path, 'format-2'))
  await writeFile(join(path, 'CURRENT'), 'something new')
  const names = await readdir(path)
  await expect(opened(path)).rejects.toThrow(/format 2.*Upgrade/)
  expect(await readdir(path)).toEqual(names)
})

test('a store in use is refused, and stays locked against other processes', async () => {
  const path = await newFolder()
  await opened(path)
  await expect(opened(path)).rejects.toThrow(StoreLockedError)
  const script = `new (require('classic-level').ClassicLevel)(process.argv[1]).open().catch((e) => console.log(e.cause.code))`
  expect(spawnSync(process.execPath, ['-e', script, path], { encoding: 'utf8' }).stdout).toContain('LEVEL_LOCKED')
})

test("LevelDB's own lock gives the same error", async () => {
  const path = await newFolder()
  const db = new ClassicLevel(path)
  await db.open()
  await expect(opened(path)).rejects.toThrow(StoreLockedError)
  await db.close()
})

test('a path that cannot be written names the remedy', async () => {
  const file = join(await newFolder(), 'file')
  await writeFile(file, '')
  await expect(opened(join(file, 'store'))).rejects.toThrow(/Cannot open the store.*can write to/)
})

test('delegations and the pause switch are kept, and a delegation can be removed', async () => {
  const store = await opened()
  const delegation = { at: { x: 1, y: 2 }, from: { x: 0, y: 0 }, version: 2 ** 40, pinned: true }
  const [entry, own] = ['$home/süd', 'süd'].map((name) => ({ name, delegation }))
  const paused = { ...ledger, pause: { paused: true, version: 7 } }
  await store.commit(commitOf({ putDelegations: [entry, own] }))
  await store.commit(commitOf({ ledger: paused, removeDelegations: [own.name] }))
  expect(await contentsOf(store)).toStrictEqual({ ledger: paused, tracks: [], delegations: [entry] })
})
