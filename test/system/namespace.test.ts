import { readFileSync } from 'node:fs'
import { parse } from 'csv-parse/sync'
import { expect } from 'vitest'
import { scratchFile } from '../formats/scratch.js'
import { client } from '../support/clients.js'
import { longTest } from '../support/form.js'
import { Running, sedaxJson, startCluster, until } from '../support/processes.js'
import { dataFile } from './data.js'

longTest('a namespace of the SciGRID buses brings each publish to just the subscribers below it, once', async () => {
  const sites = dataFile('scigrid-de/buses.csv')
  const buses = parse(readFileSync(sites), { columns: true })
  const links = buses.flatMap(({ name, v_nom: voltage, operator, x, y }) => {
    const operators = operator
      .split(';')
      .map((each) => each.trim())
      .filter(Boolean)
    const region = `region/${y > 51 ? 'north' : 'south'}-${x > 10 ? 'east' : 'west'}`
    const groups = [`voltage/${Number(voltage)}`, region, ...operators.map((each) => `operator/${each}`)]
    return groups.flatMap((group) => [
      ['grid', group],
      [group, `bus/${name}`],
    ])
  })
  const parentsOf = (name) => new Set(links.filter(([, child]) => child === name).map(([parent]) => parent))
  const sourcesOf = (name) => [name, ...[...parentsOf(name)].flatMap(sourcesOf)]

  const { nodes } = await startCluster(['--sites', sites, '--limit', '5'])
  const table = ['parent,child', ...links.map((link) => link.map((name) => `"${name}"`).join())].join('\n')
  await sedaxJson(['namespace', 'import', scratchFile(table), '--data', nodes[0].data])
  const groups = [...new Set(links.map(([parent]) => parent))]
  const names = [
    ...buses.filter((_, index) => index % 15 === 0).map(({ name }) => `bus/${name}`),
    ...groups.slice(0, 6),
  ]
  const subscribers = names.map((name, index) => {
    const port = new URL(nodes[index % 5].mqtt).port
    return new Running('stdbuf', [
      '-oL',
      'mosquitto_sub',
      '-h',
      '127.0.0.1',
      '-p',
      port,
      '-q',
      '1',
      '-d',
      '-F',
      '> %t < %p',
      '-t',
      name,
    ])
  })
  await until(() => subscribers.every(({ stdout }) => stdout.includes('received SUBACK')))

  const publisher = await client(nodes[3])
  const published = [...groups, ...names.slice(0, 10), 'bus/2']
  for (const topic of published) await publisher.publishAsync(topic, topic, { qos: 1 })
  // One connection's order holds across topics, so nothing follows this.
  await publisher.publishAsync('grid', 'end', { qos: 1 })
  await until(() => subscribers.every(({ stdout }) => stdout.includes('< end')))
  const due = names.map((name) =>
    [...published.filter(Set.prototype.has, new Set(sourcesOf(name))), 'end'].map((text) => `> ${name} < ${text}`),
  )
  expect(subscribers.map(({ stdout }) => stdout.split('\n').filter((line) => line.startsWith('> ')))).toEqual(due)
  expect(Math.max(...due.map(({ length }) => length))).toBeGreaterThan(5)
})
