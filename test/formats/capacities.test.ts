import { expect, test } from 'vitest'
import { readSites } from '../../src/formats/sites.js'
import { scratchFile } from './scratch.js'

const site = { name: 'A', latitude: 50, longitude: 7 }
const read = (text: string) => readSites(scratchFile(text), { capacityColumn: 'capacity' })

test.each([
  ['a table', 'name;lat;lon;Capacity (MB)\nA;50;7;2,5'],
  ['GeoJSON', '{"geometry":{"type":"Point","coordinates":[7,50]},"properties":{"name":"A","capacity":2.5}}'],
  [
    'GraphML',
    '<graphml><node id="A"><data key="lat">50</data><data key="lon">7</data><data key="capacity">2.5</data></node></graphml>',
  ],
])('%s gives capacities only on request', async (_, text) => {
  expect((await read(text)).sites).toEqual([{ ...site, capacity: 2.5 }])
  expect((await readSites(scratchFile(text))).sites).toStrictEqual([site])
})

test.each([
  ['', /line 3: the capacity is missing/],
  ['0', /line 3: the capacity is zero/],
  ['-1', /line 3: the capacity "-1" is negative/],
  ['big', /line 3: the capacity "big" is not a number/],
  ['"1,000"', /line 3: the capacity "1,000" could be 1000 or 1\./],
])('the capacity %j is refused', async (capacity, message) => {
  await expect(read(`name,lat,lon,capacity\nA,50,7,1\nB,51,8,${capacity}`)).rejects.toThrow(message)
})

test('a capacity column that is not there is refused', async () => {
  await expect(read('name,lat,lon\nA,50,7')).rejects.toThrow(/--capacity-column/)
})
