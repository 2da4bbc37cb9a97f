import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import type { LoadSummary } from '../../sims/index.js'
import { scratchFile } from '../formats/scratch.js'
import { scratchFolder, sedax, sedaxJson } from '../support/processes.js'

type Point = [x: number, y: number]

interface Placed {
  nodes: Point[]
  topics: { at: Point; load: number }[]
}

const simLoad = (flags: string, ...more: string[]) => ['sim', 'load', ...flags.split(' '), ...more]

/** What each node holds if every topic is stored on the closest nodes that are alive. */
function held({ nodes, topics }: Placed, copies: number, failed?: Point): number[] {
  const loads = new Map(nodes.map((node) => [node, 0]))
  for (const { at, load } of topics) {
    const distance = ([x, y]: Point) => (x - at[0]) ** 2 + (y - at[1]) ** 2
    const closest = nodes.filter((node) => node !== failed).sort((a, b) => distance(a) - distance(b))
    for (const node of closest.slice(0, copies)) loads.set(node, loads.get(node)! + load)
  }
  return [...loads.values()]
}

test('the printed loads are those of the written placements', async () => {
  const out = join(scratchFolder(), 'charts')
  const path = join(out, 'placements.json')
  const result = await sedaxJson<LoadSummary>(
    simLoad('--nodes 12 --topics-per-node 20 --rebalance --runs 1', '--out', out, '--placements', path),
  )
  expect(readdirSync(out)).toEqual(['ccdf.csv', 'ccdf.png', 'ccdf.svg', 'map.png', 'map.svg', 'placements.json'])
  expect(result).toMatchObject({ nodes: 12, topics: 240, strategy: 'priced' })

  const placed = JSON.parse(readFileSync(path, 'utf8')) as Placed
  const afterFailures = placed.nodes.map((failed) => held(placed, 2, failed))
  const l3 = placed.nodes.map((_, node) => Math.max(...afterFailures.map((loads) => loads[node]!)))
  const total = (loads: number[]) => loads.reduce((sum, load) => sum + load)
  const percent = (load: number) => expect.closeTo((100 * 12 * load) / total(held(placed, 1)), 6)
  expect([result.l1, result.l2, result.l3]).toEqual(
    [held(placed, 1), held(placed, 2), l3].map((loads) => ({
      mean: percent(total(loads) / 12),
      q1: percent(Math.min(...loads)),
      q99: percent(Math.max(...loads)),
      max: percent(Math.max(...loads)),
    })),
  )
})

test('a seed gives the same result on one thread and on two', async () => {
  // Large enough that threads are started at all.
  const comparison = '--nodes 20 --topics-per-node 50 --strategy none,ind --queries 50 --runs 4 --seed 7'
  const alone = await sedaxJson<LoadSummary & { strategies: LoadSummary[] }>(simLoad(`${comparison} --workers 1`))
  expect(await sedaxJson(simLoad(`${comparison} --workers 2`))).toEqual(alone)
  expect(alone.strategies.map(({ strategy }) => strategy)).toEqual(['none', 'ind'])
  expect(alone).toMatchObject(alone.strategies[0]!)
})

test('files of sites and loads give a table for people', async () => {
  const sites = join(scratchFolder(), 'sites.csv')
  writeFileSync(sites, 'name,lat,lon,disk\nA,52,13,1\nB,50,7,2\nC,48,11,1\nD,53,10,3\nE,51,9,1\n')
  const loads = scratchFile('topic;load\nfeeder/1;1,5\nfeeder/2;2,25\nfeeder/3;4\n')
  const flags = '--limit 4 --capacity-column disk --strategy all --rebalance --floor --runs 2'
  const { stdout } = await sedax(simLoad(flags, '--sites', sites, '--loads', loads))
  expect(stdout).toContain('4 nodes, 3 topics, 2 runs from seed 1.')
  expect(stdout).toMatch(/^none +3 .*^priced, rebalanced +3 .*^Rebalancing moved .*^The floor is /ms)
})

test.each([
  ['load', '--nodes COUNT or --sites FILE'],
  ['load --nodes 5 --sites sites.csv', 'not both'],
  ['load --nodes 5 --limit 3', '--limit goes with --sites'],
  ['load --nodes 5 --strategy local --rebalance', 'Only the strategy priced'],
  ['load --nodes 5 --loads hetero', 'there is no file "hetero"'],
  ['load --nodes 5 --loads FILE --topics-per-node 5', 'Leave out --topics-per-node'],
  ['load --nodes 5 --loads FILE', 'line 3'],
  ['reproduce chord --out FILE', 'Choose from: sedax'],
])('sim %s is refused in one line', async (words, message) => {
  const file = scratchFile('topic,load\na,1\nb,-2\n')
  const { code, stdout, stderr } = await sedax([
    'sim',
    ...words.split(' ').map((word) => (word === 'FILE' ? file : word)),
  ])
  expect({ code, stdout }).toEqual({ code: 1, stdout: '' })
  expect(stderr).toMatch(/^error: .*\n$/)
  expect(stderr).toContain(message)
})
