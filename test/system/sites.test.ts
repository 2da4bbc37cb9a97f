import { readFileSync } from 'node:fs'
import iconv from 'iconv-lite'
import { expect, test } from 'vitest'
import { readSites } from '../../src/formats/sites.js'
import { scratchFile } from '../formats/scratch.js'
import { dataFile } from './data.js'

test.each([
  ['scigrid-de/buses.csv', 585, 0, { name: '1', latitude: 52.3604090558, longitude: 9.52257596986 }],
  ['rts-gmlc/bus.csv', 73, 0, { name: 'Abel', latitude: 33.3961032628, longitude: -113.835641977 }],
  ['topology-zoo/Abilene.graphml', 11, 0, { name: 'New York', latitude: 40.71427, longitude: -74.00597 }],
  ['topology-zoo/Geant2012.graphml', 37, 3, { name: 'NL', latitude: 52.37403, longitude: 4.88969 }],
  ['topology-zoo/Dfn.graphml', 51, 7, { name: 'CHE', latitude: 50.83333, longitude: 12.91667 }],
])('%s has %i sites, and %i rows without a position', async (file, count, skipped, first) => {
  const { sites, warnings } = await readSites(dataFile(file))
  expect(sites[0]).toEqual(first)
  expect(sites).toHaveLength(count)
  expect(new Set(sites.map(({ name }) => name)).size).toBe(count)
  expect(warnings).toEqual(Array(skipped).fill(expect.stringMatching(/line \d+: skipped .* no position/)))
})

test('the RTS-GMLC buses read the same as a German spreadsheet saves them', async () => {
  const path = dataFile('rts-gmlc/bus.csv')
  const table = readFileSync(path, 'utf8').replaceAll(',', ';').replaceAll('.', ',').replace(/\r?\n/g, '\r\n')
  const saved = iconv.encode(`Sammelschienen, Übersicht\r\n\r\n${table}`, 'utf-16le', { addBOM: true })
  expect(await readSites(scratchFile(saved))).toEqual(await readSites(path))
})
