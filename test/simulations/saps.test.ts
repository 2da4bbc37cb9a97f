import { basename } from 'node:path'
import { expect } from 'vitest'
import { reproduce } from '../../sims/reproduce/reproduce.js'
import { longTest } from '../support/form.js'
import { scratchFolder } from '../support/processes.js'

longTest("the SAPS paper's figures are drawn, and 100 gateways query the gate as its equations say", async () => {
  const { tables, files } = await reproduce('saps', scratchFolder(), { runs: 2, seed: 2 })
  const pictures = files.filter((file) => file.endsWith('.png')).map((file) => basename(file, '.png'))
  expect(pictures).toEqual([8, 9, 10, 12, 13].map((figure) => `figure-${figure}`))
  expect(tables.flatMap(({ rows }) => rows).flatMap(({ figures }) => figures.map(({ ours }) => ours))).not.toContain(
    NaN,
  )
  const { rows } = tables.at(-1)
  expect(rows).toHaveLength(9)
  for (const { figures } of rows) {
    const [either, first, both, second] = figures.map(({ ours }) => ours)
    // A query or two may be on their way at either end of the count.
    expect(Math.abs(either - first)).toBeLessThan(0.5)
    expect(Math.abs(both - second)).toBeLessThan(0.5)
  }
})
