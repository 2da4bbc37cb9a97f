import { expect, test } from 'vitest'
import { parseGraphml } from '../../src/formats/graphml.js'

test('nodes and edges carry their data by name, with defaults', () => {
  const { nodes, edges } = parseGraphml(`
    <?xml version="1.0"?>
    <!DOCTYPE graphml SYSTEM "graphml.dtd">
    <graphml>
      <key id="k" for="edge" attr.name="delay"><default>5</default></key>
      <key id="l" for="node" attr.name="label"/>
      <graph>
        <node id="a"><data key="l">R&amp;D <![CDATA[<1>]]></data></node>
        <edge source="a" target="b"/>
        <edge source="b" target="a"><data key="k">7</data></edge>
      </graph>
    </graphml>`)
  expect(nodes).toEqual([{ line: 8, attributes: { id: 'a' }, data: new Map([['label', 'R&D <1>']]) }])
  expect(edges.map(({ attributes, data }) => [attributes.source, data.get('delay')])).toEqual([
    ['a', '5'],
    ['b', '7'],
  ])
})

test('custom entities are not resolved', () => {
  const xml = '<!DOCTYPE graphml [<!ENTITY own "text">]>\n<graphml>&own;</graphml>'
  expect(() => parseGraphml(xml)).toThrow(/line 2.*undefined entity/)
})

test('other XML and cut-off files are refused', () => {
  expect(() => parseGraphml('<kml/>')).toThrow('<kml>, not GraphML')
  expect(() => parseGraphml('<graphml><graph>')).toThrow('unclosed tag')
})
