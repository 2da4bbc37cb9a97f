import { readdirSync } from 'node:fs'
import { expect, test } from 'vitest'
import { Tally } from '../../cli/demo/tally.js'
import { isRunning, Running, scratchFolder } from '../support/processes.js'

test('the demo loses nothing to a killed primary, and cleans up', async () => {
  const temporary = scratchFolder()
  const env = { TMPDIR: temporary, NODE_DISABLE_COMPILE_CACHE: '1' }
  const { code, stdout, stderr } = await new Running('npm', ['start', '--silent', '--', '--json'], { env }).ended
  expect(stderr).toMatch(/#token=.*synthetic.*kill -9.*once and in order.*Try next/s)
  expect(JSON.parse(stdout)).toMatchObject({ sent: 840, arrived: 840, onceAndInOrder: true })
  expect(code).toBe(0)
  const [, secondary] = /(\w+) +pid .* secondary, with the other copy/.exec(stderr) ?? []
  expect(stderr).toContain(`${secondary} is now the topic's primary`)
  const pids = [...stderr.matchAll(/pid (\d+)/g)].map(([, pid]) => Number(pid))
  expect(pids.map(isRunning)).toEqual([false, false, false, false, false])
  expect(readdirSync(temporary)).toEqual([])
})

test.each([
  ['abc', { onceAndInOrder: true, longestPauseMs: 30 }],
  ['ac', { onceAndInOrder: false, lost: 1 }],
  ['abbc', { onceAndInOrder: false, duplicated: 1 }],
  ['acb', { onceAndInOrder: false, reordered: 1 }],
  ['abcx', { onceAndInOrder: false, altered: 1 }],
])("the demo's verdict on %s, when abc was sent", (arrivals, outcome) => {
  const tally = new Tally()
  for (const payload of 'abc') {
    tally.sent(payload)
    tally.acknowledged()
  }
  for (const [index, payload] of [...arrivals].entries()) tally.arrived(payload, 10 * index ** 2)
  expect(tally.outcome).toMatchObject(outcome)
})
