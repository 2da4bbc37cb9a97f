import { mkdtemp, readFile, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { minute } from '../../overlay/runtime.js'
import { marginOf, minus, ratioOf, sum } from '../../sims/reproduce/estimate.js'
import { cellsOf } from '../../sims/reproduce/tables.js'
import { report } from '../../sims/reproduce/tps-ccn/rerun.js'
import { measures, settingOf } from '../../sims/reproduce/tps-ccn/settings.js'
import perform from '../../sims/reproduce/tps-ccn/trial.js'

const shortly = (setting) => perform({ ...setting, seed: 1, run: 0, publishingMs: minute })
const total = ({ stretches }, key: string) => sum(stretches.map((stretch) => stretch[key]))

test('a ratio of totals has the interval of a textbook, and a paired gap sheds what its sides share', () => {
  const plain = ratioOf([1, 2, 3].map((amount) => [amount, 1]))
  expect([plain.value, marginOf(plain)]).toEqual([2, expect.closeTo(4.3027 / Math.sqrt(3), 3)])
  const gap = minus(ratioOf([4, 6, 8].map((amount) => [amount, 2])), plain)
  expect([gap.value, marginOf(gap)]).toEqual([1, 0])
  expect(
    ratioOf([
      [10, 1],
      [0, 9],
    ]).value,
  ).toBe(1)
})

test('within one hop, UDP takes a packet for each delivery, and another to acknowledge it', async () => {
  for (const [mode, packets] of [
    ['unreliable', 1],
    ['reliable', 2],
  ]) {
    const outcome = await shortly(settingOf('UDP', mode, 30))
    const values = Object.values(measures).map((measure) => measure.of([outcome]).value)
    expect(values).toEqual([expect.closeTo(0.001, 6), 100, packets])
  }
})

test('among roaming nodes, reliable mode delivers once and in order all that plain UDP loses', async () => {
  const [full, udp] = [await shortly(settingOf('Full', 'reliable')), await shortly(settingOf('UDP', 'unreliable'))]
  expect([total(full, 'due'), total(full, 'delivered'), full.disordered]).toEqual([54 * 13, 54 * 13, 0])
  expect(total(udp, 'delivered')).toBeLessThan(0.8 * total(udp, 'due'))
})

test('the report says where our figures agree with the paper, and where they do not', async () => {
  const folder = await mkdtemp(join(tmpdir(), 'sedax-tps-ccn-'))
  onTestFinished(() => rm(folder, { recursive: true }))
  const delays = { Full: [1, 21], 'no-DTN': [2, 22], 'no-DTN/no-cache': [1, 21], UDP: [4, 20] }
  const outcomesOf = ({ system }) => {
    const counts = { due: 10, deliveredInTime: 8, delivered: 9, transmissions: 40 }
    const stretches = delays[system].map((seconds) => ({ ...counts, delaySeconds: 9 * seconds }))
    return [{ stretches, overtimeSeconds: 300, disordered: 1 }]
  }
  const { tables, files } = await report(folder, outcomesOf)
  const [reliable, , , completeness, claims] = tables.map(cellsOf)
  expect(reliable[1]).toEqual(['100 m', 'Full', '11.00 ± 127.06', '80.00 ± 0.00', '5.00 ± 0.00'])
  expect(completeness.at(-1)).toEqual(['UDP', '60', '48', '54', '300 s', '3'])
  expect(claims.slice(1, 5).map((row) => row[2])).toEqual([
    'agrees',
    'DISAGREES',
    'same order, within noise',
    'NOT SEEN',
  ])
  expect(files).toHaveLength(10)
  expect(await readFile(join(folder, 'reliable.csv'), 'utf8')).toContain('\nDelivery ratio,UDP,200,80,80,80\n')
})
