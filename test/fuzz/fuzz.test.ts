import { expect, test } from 'vitest'
import { supervise } from './supervisor.js'
import { targets } from './targets.js'

test('every decoder stands up to mutated input, and takes some of it and refuses some', async () => {
  const names = Object.keys(targets)
  const results = await supervise({ names, cases: 'short' })
  expect(results.filter(({ fault }) => fault)).toEqual([])
  expect(results.map(({ name }) => name)).toEqual(names)
  expect(results.filter(({ cases, refusals }) => cases > 1 && refusals % cases === 0)).toEqual([])
})

test.each([
  ['crash', { index: 3, fault: expect.stringMatching(/^crash: RangeError/) }, 60_000],
  ['rejection', { index: 3, fault: expect.stringMatching(/^crash: Error: unheard/) }, 60_000],
  ['hang', { index: 3, fault: expect.stringMatching(/^hang/) }, 1000],
  ['leak', { fault: expect.stringMatching(/^growth/) }, 60_000],
])('a planted %s is caught', async (name, failure, hangMs) => {
  const table = new URL('planted.js', import.meta.url)
  expect(await supervise({ table, names: [name], cases: 10, hangMs })).toMatchObject([failure])
})
