import fc from 'fast-check'
import { expect, test } from 'vitest'
import { readEdges } from '../../src/formats/edges.js'
import { graphmlOf } from '../../src/formats/graphml.js'
import { scratchFile } from './scratch.js'

const read = (text, options?) => readEdges(scratchFile(text), 'namespace', options)
const edges = [
  ['all', 'Köln 7'],
  ['Köln 7', '007'],
]
const labelled = (
  direction = 'directed',
) => `<graphml><key id="k" for="node" attr.name="label"/><graph edgedefault="${direction}">
  <node id="n0"><data key="k">a</data></node><node id="n1"><data key="k">b</data></node><edge source="n0" target="n1"/></graph></graphml>`

test.each([
  'parent,child\nall,Köln 7\nKöln 7,007\n',
  'Our feeders\r\n\r\nNote;Child;Parent\r\nx;"Köln 7";all\r\n;="007";Köln 7\r\n;;\r\n',
  Buffer.from('\ufeffSource\tTarget\nall\tKöln 7\n# a remark\nKöln 7\t007', 'utf16le'),
])('a table gives the same links however it was saved: %#', async (text) => {
  expect(await read(text)).toMatchObject({ edges, names: ['all', 'Köln 7', '007'], warnings: [] })
})

test('a table without a header is read with a warning', async () => {
  expect(await read('all,Köln 7\nKöln 7,007')).toMatchObject({
    edges,
    warnings: [expect.stringContaining('no header')],
  })
})

test.each(['KÖLN', 'Köln.', 'Köln'.normalize('NFD')])('%s stays apart from Köln, with a warning', async (name) => {
  expect(await read(`parent,child\nKöln,a\n${name},b`)).toMatchObject({
    names: { length: 4 },
    warnings: [expect.stringContaining('look alike')],
  })
})

test('GraphML nodes go by their ids, or by the labels that a flag or another file asks for', async () => {
  expect(await read(labelled())).toMatchObject({
    edges: [['n0', 'n1']],
    warnings: [expect.stringContaining('--name-attribute label')],
  })
  expect(await read(labelled(), { nameAttribute: 'label' })).toMatchObject({ edges: [['a', 'b']], warnings: [] })
  expect((await read(labelled(), { namesInUse: ['b'] })).edges).toEqual([['a', 'b']])
  expect((await read(labelled('undirected'), { namesInUse: ['n1'] })).warnings).toEqual([
    expect.stringContaining('undirected'),
  ])
})

test.each([
  ['', 'no links'],
  ['parent,child\n', 'no links'],
  ['parent,child\na,b\nc,\n', 'line 3: the cell "child" is empty'],
  ['parent,child\na,b,c\n', 'line 2: it has 3 cells'],
  ['x,y,z\n1,2,3\n', 'Name two columns parent and child'],
  [labelled().replace('target="n1"', 'target="n2"'), 'line 2: the edge\'s target "n2"'],
  [labelled().replace('"n1"', '"n0"'), 'already a node "n0"'],
])('a mistake is named: %j', async (text, cause) => {
  await expect(read(text)).rejects.toThrow(cause)
})

test('GraphML gives back every name as it was written', async () => {
  const name = fc.string({ unit: fc.constantFrom(...'a<>&"\' \t\n\r\u00a0\u0085\ufeff😀'), minLength: 1 })
  await fc.assert(
    fc.asyncProperty(fc.uniqueArray(name, { minLength: 2, maxLength: 2 }), async (names) => {
      expect((await read(graphmlOf(names, [names]))).edges).toEqual([names])
    }),
    { numRuns: 30 },
  )
  expect(() => graphmlOf(['\x01'], [])).toThrow('control character')
})
