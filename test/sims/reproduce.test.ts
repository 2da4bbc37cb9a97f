import { expect, test } from 'vitest'
import type { RunResult } from '../../sims/load/experiment.js'
import { figureFour, figureThree } from '../../sims/reproduce/sedax/figures.js'
import { experimentOf, type RunsOf, settings } from '../../sims/reproduce/sedax/settings.js'
import { tablesOf } from '../../sims/reproduce/sedax/tables.js'
import { cellsOf, markdownOf } from '../../sims/reproduce/tables.js'

function runOf(l1: number[], messagesPerDecision: number): RunResult {
  const loads = { l1, l2: l1.map((load) => 2 * load), l3: l1.toReversed().map((load) => 2.5 * load) }
  return { loads, cellAreas: [10, 190], messagesPerDecision, delegated: 0 }
}

const listed = settings.map((setting) => experimentOf(setting, 1))

const runsOf: RunsOf = (setting) => {
  expect(listed).toContainEqual(experimentOf(setting, 1))
  return [runOf([50, 150], 10), runOf([0, 200], 20)]
}

test('table I has both estimators, and says which published value is not available', () => {
  const cells = cellsOf(tablesOf(runsOf)[0]!)
  expect(cells[1]!.join(' | ')).toBe(
    '1000 homogeneous | 1 | 100.0 (100.0, 0.0%) | 25.0 (11.8, +111.9%) | 175.0 (247.8, -29.4%) | 200.0 (247.8, -19.3%)',
  )
  expect(cells[13]!.slice(3)).toEqual(['25.0 (0.0, +25.0)', '175.0 (not available)', '200.0 (not available)'])
})

test('cell sizes and correlations stand beside the published ones', () => {
  const [, sizes, correlations] = tablesOf(runsOf)
  expect(sizes!.rows[0]!.figures[1]).toEqual({ ours: 190, published: 249.4, difference: expect.closeTo(-59.4) })
  expect(markdownOf(correlations!).split('\n').slice(4, 7)).toEqual([
    '| Topics a node | Level 1 | Level 2 | Level 3 |',
    '| --- | --- | --- | --- |',
    '| 1000 homogeneous | 1.0000 (0.9984, +0.0016) | 1.0000 (0.6830, +0.3170) | -1.0000 (0.6028, -1.6028) |',
  ])
})

test('priced follows the strategies of table III, with nothing published beside it', () => {
  const cells = cellsOf(tablesOf(runsOf)[3]!)
  expect(cells.at(-2)!.slice(0, 3)).toEqual(['BestGlobalCoord', 'any', '250.0 (236.2, +5.8%)'])
  expect(cells.at(-1)).toEqual(['priced', '10', '250.0', '62.5', '437.5', '500.0', '437.5', '15.0'])
})

test("the figures have the paper's panels and curves", () => {
  expect(figureThree(runsOf).panels.map(({ curves }) => curves.length)).toEqual([4])
  expect(figureFour(runsOf).panels.map(({ curves }) => curves.length)).toEqual([3, 3, 3, 3])
})
