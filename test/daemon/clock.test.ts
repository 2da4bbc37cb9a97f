import { expect, test } from 'vitest'
import { day } from '../../overlay/runtime.js'
import { SystemClock } from '../../src/daemon/clock.js'

const passing = (delayMs: number): Promise<void> => new Promise((resolve) => new SystemClock().after(delayMs, resolve))

test('actions run when due, unless they are cancelled', async () => {
  const clock = new SystemClock()
  const ran: string[] = []
  clock.after(0, () => ran.push('soon'))
  clock.after(1, () => ran.push('cancelled'))()
  clock.after(30 * day, () => ran.push('beyond the range of one timer'))
  await passing(0)
  await passing(5)
  clock.stop()
  expect(ran).toEqual(['soon'])
})

test('a stopped clock runs nothing, old or new', async () => {
  const clock = new SystemClock()
  const ran: string[] = []
  clock.after(0, () => ran.push('old'))
  clock.stop()
  clock.after(1, () => ran.push('new'))
  await passing(5)
  expect(ran).toEqual([])
})
