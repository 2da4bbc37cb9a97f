import { spawnSync } from 'node:child_process'
import { readdir, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import type { Store, StoredRun } from '../../src/broker/store.js'
import { append, contentsOf, newFolder, opened, recordOf, runsOf, track } from '../storage/stores.js'

const mebibyte = 2 ** 20
const canMount = spawnSync('unshare', ['-m', 'mount', '-t', 'tmpfs', 'none', '/tmp']).status === 0

/** A tmpfs of 32 MiB, and a way to fill it but for `spareBytes`. */
async function smallDisk() {
  const disk = await newFolder()
  expect(spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=32m', 'none', disk]).status).toBe(0)
  onTestFinished(() => void spawnSync('umount', ['--lazy', disk]))
  const [filler, spare] = [join(disk, 'filler'), join(disk, 'spare')]
  return {
    path: join(disk, 'store'),
    async fill(spareBytes = 0) {
      await writeFile(spare, Buffer.alloc(spareBytes))
      await expect(writeFile(filler, Buffer.alloc(32 * mebibyte))).rejects.toThrow('ENOSPC')
      await rm(spare)
    },
    free: () => rm(filler),
  }
}

async function expectHeld(store: Store, runs: readonly StoredRun[]) {
  const read = await store.read(track, 1, Infinity)
  expect(read.map(({ run }) => run.checksum)).toEqual(runs.map(({ run }) => run.checksum))
  expect((await contentsOf(store)).tracks).toEqual([recordOf(runs)])
}

test.beforeEach(({ skip }) => skip(!canMount, 'mounting a tmpfs needs root'))

// The first fills up within a log, and the second while a log is being turned into a table.
test.each([0.3, 6])('with %d MiB left, commits fail until there is room, and none is lost', async (spare) => {
  const disk = await smallDisk()
  const runs = runsOf(300, 50_000)
  const store = await opened(disk.path)
  await disk.fill(Math.round(spare * mebibyte))
  let done = 0
  await expect(async () => {
    // Reopening may give up the reserve, so at first a second try may succeed.
    for (; done < runs.length; done++) await append(store, runs, done).catch(() => append(store, runs, done))
  }).rejects.toThrow('No space left')
  await expect(append(store, runs, done)).rejects.toThrow('No space left')
  await expectHeld(store, runs.slice(0, done))

  await disk.free()
  for (; done < runs.length; done++) await append(store, runs, done)
  await store.close()
  const again = await opened(disk.path)
  await expectHeld(again, runs)
  expect([...store.said, ...again.said]).toEqual([])
})

test('a store opens on a full disk, and takes its reserve back when there is room', async () => {
  const disk = await smallDisk()
  const runs = runsOf(70, 50_000)
  const store = await opened(disk.path)
  for (const index of runs.keys()) await append(store, runs, index)
  await store.close()
  await disk.fill()
  const onFullDisk = await opened(disk.path)
  await expectHeld(onFullDisk, runs)
  await onFullDisk.close()
  await disk.free()
  await opened(disk.path)
  expect(await readdir(disk.path)).toContain('reserve')
})

test('a disk too full to open on is no damage', async () => {
  const disk = await smallDisk()
  const runs = runsOf(20, 50_000)
  const store = await opened(disk.path)
  for (const index of runs.keys()) await append(store, runs, index)
  await store.close()
  await rm(join(disk.path, 'reserve'))
  await disk.fill()
  await expect(opened(disk.path)).rejects.toThrow(/No space left.*free space/)
  await disk.free()
  const again = await opened(disk.path)
  await expectHeld(again, runs)
  expect(again.said).toEqual([])
})
