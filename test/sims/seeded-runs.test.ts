import { expect, test } from 'vitest'
import { runSeeds } from '../../sims/index.js'

test.each([
  [1, 2],
  [2, 2],
  [3, 4],
  [8, 2],
])('a mesh of %i keeps every promise through the faults of %i seeds', async (nodes, lastSeed) => {
  const result = await runSeeds({ nodes, firstSeed: 1, lastSeed, faults: 'all' })
  expect(result.failures).toEqual([])
  expect(result.delivered).toBeGreaterThan(100)
})

test('one seed gives one run', async () => {
  const traceOf = async (seed) => {
    const lines = []
    const result = await runSeeds({
      nodes: 5,
      firstSeed: seed,
      lastSeed: seed,
      faults: 'all',
      trace: (line) => lines.push(line),
    })
    return { lines, result }
  }
  const first = await traceOf(3)
  expect(await traceOf(3)).toEqual(first)
  expect(await traceOf(5)).not.toEqual(first)
})
