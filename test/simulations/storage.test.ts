import { expect, test } from 'vitest'
import { reproduce } from '../../sims/reproduce/reproduce.js'
import { scratchFolder } from '../support/processes.js'

test("the storage paper's figures are drawn, and each of its claims gets a verdict", async () => {
  const { tables, files } = await reproduce('storage', scratchFolder(), { runs: 1 })
  const [claims, ...figures] = tables
  expect(files.filter((file) => file.endsWith('.png'))).toHaveLength(8)
  expect(claims.rows.filter(({ setting }) => /agrees|within/.test(setting[3]))).toHaveLength(7)
  for (const { headings, rows } of figures.filter(({ headings }) => headings.includes('greedy'))) {
    const of = (row, method) => row.figures[headings.indexOf(method) - 1].ours
    for (const row of rows) expect(of(row, 'best')).toBeLessThanOrEqual(Math.min(of(row, 'seq'), of(row, 'wrr')))
  }
})
