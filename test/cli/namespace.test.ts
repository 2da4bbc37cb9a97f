import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { Graph } from '../../balancer/namespace/graph.js'
import { outlineOf } from '../../cli/namespace-show.js'
import { scratchFile } from '../formats/scratch.js'
import { runFounder } from '../support/nodes.js'
import { scratchFolder, sedax, sedaxJson } from '../support/processes.js'

test('an administrator links, exports, draws and replaces a namespace, and names stay text', async () => {
  const node = await runFounder()
  const run = (...args) => sedax(['namespace', ...args, '--data', node.data])
  const json = (...args) => sedaxJson(['namespace', ...args, '--data', node.data])
  const [formula, markup] = ['=SUM(1,2)', '<b>&']
  expect(await json('link', 'shed/2', formula, markup)).toEqual({
    added: 2,
    removed: 0,
    reach: { nodes: 1, behind: [] },
  })
  const messages = (await node.subscribe(markup))[Symbol.asyncIterator]()
  await node.publish('shed/2', 'off')
  expect((await messages.next()).value).toMatchObject({ topic: markup, publishedTo: 'shed/2' })
  expect(await run('link', markup, 'shed/2')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('<b>& -> shed/2 -> <b>&'),
  })

  const exported = (await run('export')).stdout
  expect(exported).toBe(`parent,child\nshed/2,<b>&\nshed/2,"'=SUM(1,2)"\n`)
  const { files, parts } = await json('show', '--out', scratchFolder())
  expect(parts).toMatchObject([{ node: node.id, names: ['shed/2', markup, formula] }])
  expect(readFileSync(files[0], 'utf8')).toContain('>&lt;b&gt;&amp;</text>')
  expect(await json('import', scratchFile(exported))).toMatchObject({ added: 0, removed: 0 })
  expect(await json('import', scratchFile(`parent,child\n${markup},shed/2`), '--replace')).toMatchObject({
    added: 1,
    removed: 2,
  })
  expect(await json('unlink', markup, 'shed/2')).toMatchObject({ removed: 1 })
  expect(await node.namespace()).toEqual({ links: [], parts: [] })
})

test('split prints two parts and their cost, and refuses a cycle', async () => {
  const loads = ['--loads', scratchFile('name,load\nA,100\nB,10\nC,1\n')]
  expect(await sedaxJson(['namespace', 'split', scratchFile('parent,child\nB,C\nA,B\nA,C\n'), ...loads])).toMatchObject(
    {
      // A has 100 visits and 200 crossings. B has 110 visits, and C has 211.
      parts: [['A'], ['B', 'C']],
      cost: 321 - 300 + 321 + 200,
    },
  )
  const { code, stderr } = await sedax(['namespace', 'split', scratchFile('parent,child\nA,B\nB,C\nC,A\n'), ...loads])
  expect([code, stderr]).toEqual([1, expect.stringContaining('A -> B -> C -> A')])
})

test('the outline lists what lies below a name once, also in a cycle', () => {
  const graph = new Graph(['ab', 'ac', 'cb', 'bd', 'xy', 'yx'].map((link) => [...link]))
  expect(outlineOf(graph)).toEqual(['a', '  b', '    d', '  c', '    b (see above)', 'x', '  y', '    x (see above)'])
})
