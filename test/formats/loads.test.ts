import { describe, expect, test } from 'vitest'
import { type LoadOptions, readLoads } from '../../src/formats/loads.js'
import { scratchFile } from './scratch.js'

const loads = [
  { name: 'pmu/Köln', load: 1234.5 },
  { name: 'bay  2', load: 0.25 },
]
const read = (content: string | Uint8Array, options?: LoadOptions) => readLoads(scratchFile(content), options)
const amountsIn = async (text: string, options?: LoadOptions) =>
  (await read(text, options)).loads.map(({ load }) => load)

describe('a load file', () => {
  test.each([
    ['commas', 'topic,load\npmu/Köln,1234.5\n bay  2 ,0.25\n'],
    ['decimal commas and a title', 'Loads in May\n\nName;Size (kB)\npmu/Köln;1.234,5\nbay  2;0,25'],
    ['quoted thousands', 'rate,topic\n"1,234.5",pmu/Köln\n.25,bay  2'],
    ['UTF-16 and tabs', Buffer.from('\ufefftopic\tbytes\r\npmu/Köln\t1.2345e3\r\nbay  2\t0.25\r\n', 'utf16le')],
    ['no header', '# May\npmu/Köln,1234.5\n\nbay  2,0.25'],
    ['no header and a named separator', 'sep=;\npmu/Köln;1234,5\nbay  2;0,25'],
  ])('with %s reads as a clean one', async (_, content) => {
    expect(await read(content)).toEqual({ loads, warnings: [] })
  })

  test('without a header keeps names that contain other separators', async () => {
    expect(await amountsIn('a,1\nb;c,2\nd;e,3')).toEqual([1, 2, 3])
  })

  test.each([
    { topicColumn: 'Thema', loadColumn: 'Last' },
    { topicColumn: '2', loadColumn: '1' },
  ])('has its columns picked by %o', async (options) => {
    expect((await read('Last,Thema\n1234.5,pmu/Köln\n0.25,bay  2', options)).loads).toEqual(loads)
  })

  test('loses its total row, but not a topic of that name', async () => {
    const { loads, warnings } = await read('topic,load\na,1\nb,2\nTotal,3')
    expect(loads).toHaveLength(2)
    expect(warnings.join()).toMatch(/line 4: skipped "Total"/)
    expect(await amountsIn('topic,load\na,1\nb,2\nTotal,7')).toEqual([1, 2, 7])
  })

  test.each([
    ['', /empty/],
    ['topic,load\n', /no topics/],
    ['a,1,5\nb,2,5', /--topic-column and --load-column/],
    ['topic,load\na,1\nb,-2', /line 3: the load "-2" is negative/],
    ['topic,load\na,n/a', /line 2: the load "n\/a" is not a number/],
    ['topic,load\na,', /line 2: the load is missing/],
    ['topic,load\n,1', /line 2: the topic is missing/],
    ['topic,load\na,1\na ,2', /line 3: the topic "a" is also at line 2/],
    ['topic,load\na,0\nb,0', /line 2 to line 3: every load is zero/],
    ['topic,load\na,1e308\nb,1e308', /too large/],
    ['topic,load\na,1,5', /line 2: it has 3 cells for 2 columns/],
    ['topic,size,rate\na,1,2', /line 2: .*--load-column/],
    ['topic;load\na;0.5\nb;0,5', /line 3: the load "0,5" is not a number with a decimal point/],
    ['topic\tload\na\t7\nb\t1,234', /line 3: the load "1,234" could be 1234 or 1\.234.*--decimal/],
    ['topic,load\na,"1,234"', /could be 1234 or 1\.234/],
    ['topic;load\na;1.234', /could be 1\.234 or 1234/],
  ])('%j is refused', async (text, message) => {
    await expect(read(text)).rejects.toThrow(message)
  })
})

test.each<[string, string, LoadOptions, number[]]>([
  ['a later value', 'a;1.234\nb;0,5', {}, [1234, 0.5]],
  ['commas between cells', 'a,1.234', {}, [1.234]],
  ['semicolons between cells', 'a;1,234', {}, [1.234]],
  ['the user', 'a;1,234', { decimal: '.' }, [1234]],
])('the decimal mark is settled by %s', async (_, text, options, amounts) => {
  expect(await amountsIn(text, options)).toEqual(amounts)
})
