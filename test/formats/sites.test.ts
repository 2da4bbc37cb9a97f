import { describe, expect, test } from 'vitest'
import { type SiteOptions, readSites } from '../../src/formats/sites.js'
import { scratchFile } from './scratch.js'

const köln = { name: 'Köln', latitude: 50.938, longitude: 6.96 }
const lima = { name: 'Lima', latitude: -12.05, longitude: -77.04 }
const clean = { sites: [köln, lima], warnings: [] }

const read = (text: string, options?: SiteOptions) => readSites(scratchFile(text), options)
const namesIn = async (text: string) => (await read(text)).sites.map(({ name }) => name)
const warning = (pattern: RegExp): unknown => expect.stringMatching(pattern)

describe('a table', () => {
  test.each([
    ['commas', 'name,lat,lon\nKöln,50.938,6.96\nLima,-12.05,-77.04'],
    ['semicolons and decimal commas', 'NAME;Y;X\nKöln;50,938;6,96\nLima;-12,05;-77,04'],
    ['quoted decimal commas', 'name,lat,lng\nKöln,"50,938","6,96"\nLima,"-12,05","-77,04"'],
    ['tabs and empty cells', 'name\tnote\tlong\tlat\nKöln\t\t6.96\t50.938\nLima\t\t-77.04\t-12.05'],
    ['aligned spaces', ' name   lat     lon\n Köln   50.938  6.96\n "Lima" -12.05  -77.04'],
    ['single quotes', "'name','lat','lon'\n'Köln','50,938','6,96'\n'Lima',-12.05,-77.04"],
    ['padded quotes', 'name, lat, lon\nKöln , "50,938" , 6.96\n"Lima", -12.05, -77.04'],
    ['each line in quotes', '"name,lat,lon"\n"""Köln"",50.938,6.96"\n"Lima,-12.05,-77.04"'],
    ['a sep= line', 'sep=^\nname^lat^lon\nKöln^50.938^6.96\nLima^-12.05^-77.04'],
    ['a title and empty rows', '"Sites, 19\n\nname,lat,lon\n,,\nKöln,50.938,6.96\n\nLima,-12.05,-77.04\n,,'],
    ['a title like a header', 'Sites; lat; lon\nname,lat,lon\nKöln,50.938,6.96\nLima,-12.05,-77.04'],
    ['units', 'Site Name,"Latitude\n(°N)",Longitude [deg]\nKöln,50.938,6.96\nLima,-12.05,-77.04'],
    ['a second header', 'name,lat,lon\nKöln,50.938,6.96\nlon,lat,name\n-77.04,-12.05,Lima'],
    ['trailing separators', 'name,lat,lon\nKöln,50.938,6.96,\nLima,-12.05,-77.04'],
    ['both metres and degrees', 'id,name,x,y,lat,lon\n1,Köln,356e3,5e6,50.938,6.96\n2,Lima,3e5,8e6,-12.05,-77.04'],
    ['well-known text', 'WKT,name\nPOINT (6.96 50.938),Köln\nPOINT(-77.04 -12.05),Lima'],
    ['hemispheres in headings', 'name,lat (S),lon (°W)\nKöln,50.938N,6.96E\nLima,12.05,77.04'],
  ])('with %s', async (_, text) => {
    expect(await read(text)).toEqual(clean)
  })

  test('an apostrophe is not a quote', async () => {
    expect(await namesIn("name,lat,lon\n's-Hertogenbosch,51.7,5.3\n't Zandt,53.4,6.8")).toEqual([
      "'s-Hertogenbosch",
      "'t Zandt",
    ])
  })

  test('rows without a position are reported by their line and skipped', async () => {
    const rows = [
      'Title',
      'name,lat,lon',
      '"A\na",,',
      '',
      'B,n/a,1',
      'C,0,0',
      'D,509.38,7',
      '# E,1,2',
      'Köln,50.938,6.96',
    ]
    expect(await read(rows.join('\r\n'))).toEqual({
      sites: [köln],
      warnings: [
        /line 3: .*no position/,
        /line 6: .*"n\/a"/,
        /line 7: .*0,0/,
        /line 8: .*not on Earth/,
        /line 9: .*comment/,
      ].map(warning),
    })
  })

  test('a row shifted by an unquoted separator is never read', async () => {
    expect(await read('name,kv,lat,lon,note\nKöln,20,50.938,6.96,\nHalle, Saale,20,51.5,12,')).toEqual({
      sites: [köln],
      warnings: [warning(/line 3: .*6 cells for 5 columns/)],
    })
  })

  test('missing and repeated names become unique, and given names are kept', async () => {
    expect(await namesIn('name,y,x\nA,1,1\nA,2,2\n,3,3\nA-2,4,4')).toEqual(['A', 'A-3', 'site-3', 'A-2'])
  })

  test.each<[string, string, SiteOptions]>([
    ['--latitude-column', 'name,north,east\nKöln,50.938,6.96', { latitudeColumn: 'North', longitudeColumn: 'east' }],
    ['--longitude-column', 'Köln;50,938;6,96', { nameColumn: '1', latitudeColumn: '2', longitudeColumn: '3' }],
    ['"old lat" or "new lat"', 'name,old lat,new lat,lon\nKöln,50,50.938,6.96', { latitudeColumn: 'new lat' }],
    ['--swap-axes', 'name,lat,lon\nKöln,6.96,50.938\nA,139,35\nB,-122,37', { swapAxes: true }],
  ])('an ambiguous one names %s, and a flag settles it', async (remedy, text, options) => {
    await expect(read(text)).rejects.toThrow(remedy)
    expect((await read(text, options)).sites[0]).toEqual(köln)
  })

  test.each([
    ['', 'is empty'],
    ['name,lat,lon', 'lists no sites'],
    ['name,x,y\nA,356000,5645000', 'projected'],
    ['name,lat,lon\nA,50,9,6,9', '5 cells for 3 columns'],
    ['name,lat,lon\nA,1,2\n"B,3,4\nC,5,6', 'line 3: a quote'],
    ['name,lat,lon\n"A,1,2\n"B",3,4\nC,5,6', 'line 2: a quote'],
  ])('%j is refused: %s', async (text, cause) => {
    await expect(read(text)).rejects.toThrow(cause)
  })
})

describe('GeoJSON', () => {
  const features = [köln, lima].map(({ name, latitude, longitude }) =>
    JSON.stringify({
      type: 'Feature',
      properties: { name },
      geometry: { type: 'Point', coordinates: [longitude, latitude, 9] },
    }),
  )

  test.each([
    ['a collection', `{"type":"FeatureCollection","features":[${features.join()}]}`],
    ['one feature a line', features.join('\n')],
    [
      'with comments, NaN and a trailing comma',
      `// sites\n{"url":"a//b", /* ! */ "n":NaN,"features":[${features.join()},]}`,
    ],
    ['plain records', JSON.stringify([köln, lima])],
  ])('%s', async (_, text) => {
    expect(await read(text)).toEqual(clean)
  })

  test('what is not a point is reported and skipped', async () => {
    const others = '{"geometry":null},{"geometry":{"type":"LineString","coordinates":[[1,2],[3,4]]}}'
    expect(await read(`[${features.join()},${others}]`)).toEqual({
      sites: clean.sites,
      warnings: [warning(/feature 3: .*no position/), warning(/feature 4: .*LineString/)],
    })
  })

  test('malformed JSON is refused with its line', async () => {
    await expect(read('{"features":\n[{"a":1 "b":2}]}')).rejects.toThrow('line 2: the JSON is malformed')
  })
})

test('GraphML nodes without degrees do not fall back on the coordinates of a drawing', async () => {
  const text = `<graphml>
    <key id="a" attr.name="Latitude"/><key id="o" attr.name="Longitude"/>
    <graph>
      <node id="0"><data key="label">Köln</data><data key="a">50.938</data><data key="o">6.96</data></node>
      <node id="Lima"><data key="a">-12.05</data><data key="o">-77.04</data></node>
      <node id="2"><data key="x">10</data><data key="y">20</data></node>
    </graph>
  </graphml>`
  expect(await read(text)).toEqual({ sites: clean.sites, warnings: [warning(/line 6: .*no position/)] })
})
