import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { Folder } from '../../src/daemon/folder.js'
import { scratchFile } from '../formats/scratch.js'
import { client } from '../support/clients.js'
import { runFounder } from '../support/nodes.js'
import { scratchFolder, sedax, sedaxJson, until } from '../support/processes.js'

const payloads = ['{"volts":250}', '=1+1', '{"volts":230}', Uint8Array.of(255), '{"volts":260}']

async function withHistory() {
  const node = await runFounder()
  for (const payload of payloads) await node.publish('m/1', payload, { properties: { user: [['phase', 'L1']] } })
  const tokens = await new Folder(node.data).tokens()
  const get = (query, token = tokens.admin) =>
    fetch(`${node.httpUrl}/v1/history?${query}`, { headers: { authorization: `Bearer ${token}` } })
  return { node, tokens, get }
}

test.each(['csv', 'jsonl'])('sub and HTTP export the same %s, in which payloads stay text', async (format) => {
  const { node, get } = await withHistory()
  const text = Buffer.from(await (await get(`filter=m/%23&until=now&last=4&format=${format}`)).arrayBuffer()).toString()
  expect(
    (await sedax(['sub', 'm/#', '--until', 'now', '--last', '4', '--format', format, '--url', node.mqttUrl])).stdout,
  ).toBe(text)
  const lines = text.trimEnd().split('\n')
  if (format === 'csv') {
    expect(lines.map((line) => line.split(',').slice(3).join())).toEqual([
      'sequence,kind,payload',
      "2,text,'=1+1",
      '3,text,"{""volts"":230}"',
      '4,base64,/w==',
      '5,text,"{""volts"":260}"',
    ])
  } else {
    expect(JSON.parse(lines[2])).toEqual({
      time: expect.stringMatching(/Z$/),
      topic: 'm/1',
      origin: expect.any(String),
      sequence: 4,
      payloadBase64: '/w==',
      user: [['phase', 'L1']],
    })
  }
})

test('the stream goes on live, needs the admin token, and names what it does not understand', async () => {
  const { node, tokens, get } = await withHistory()
  const lines = (await get('filter=m/1&last=1&where=user.phase')).body.pipeThrough(new TextDecoderStream()).getReader()
  expect((await lines.read()).value).toContain('260')
  await node.publish('m/1', 'without')
  await node.publish('m/1', 'live', { properties: { user: [['phase', 'L2']] } })
  expect(JSON.parse((await lines.read()).value).payload).toBe('live')
  await lines.cancel()
  expect((await get('filter=m/1', tokens.readonly)).status).toBe(403)
  for (const [query, cause] of [
    ['form=5m', '"form"'],
    ['from=03/04/2025', 'day or the month'],
    ['where=volts>1', 'no condition'],
    ['origin=berlin', 'no origin'],
    ['last=0', 'from 1'],
  ]) {
    const response = await get(`filter=m/1&${query}`)
    expect([response.status, (await response.json()).error]).toEqual([400, expect.stringContaining(cause)])
  }
})

test('any MQTT client reads history through a filter, and the library through its options', async () => {
  const { node } = await withHistory()
  const [subscriber, got] = [await client({ mqtt: node.mqttUrl }), []]
  subscriber.on('message', (topic, payload) => got.push(`${topic} ${payload}`))
  await subscriber.subscribeAsync('$history/from=5m&until=now&where=payload.volts>240/m/#', { qos: 1 })
  await until(() => got.length === 3)
  expect(got).toEqual(['m/1 {"volts":250}', 'm/1 {"volts":260}', '$sedax/end {"filter":"m/#"}'])
  const texts = []
  const origins = (await node.status()).nodes.map(({ origin }) => origin)
  for await (const message of await node.subscribe('m/1', {
    until: 'now',
    last: 1,
    origins,
    where: ['payload.volts<255'],
  }))
    texts.push(message.text())
  expect(texts).toEqual(['{"volts":230}'])
})

test('a plan from files is printed and drawn, and an unknown node is refused', async () => {
  const topology = scratchFile('from,to\na,b\nb,<c>\n<c>,d\n')
  const plan = (demand, ...flags) => [
    'plan',
    'stores',
    '--topology',
    topology,
    '--demand',
    scratchFile(demand),
    '--stores',
    '2',
    '--capacity',
    '1',
    '--replicas',
    '1',
    ...flags,
  ]
  const demand = 'node;topic;rate\na;x;2,5\nb;x;1\n<c>;__proto__;4\nd;__proto__;1\nd;__proto__;1\n'
  const { files, assignment, ...rest } = await sedaxJson(plan(demand, '--out', scratchFolder()))
  expect(rest).toEqual({ stores: ['<c>', 'a'], traffic: 3, lowerBound: 3, method: 'best' })
  expect(Object.entries(assignment)).toEqual([
    ['__proto__', ['<c>']],
    ['x', ['a']],
  ])
  expect(readFileSync(files[0], 'utf8')).toContain('>&lt;c&gt;: __proto__<')
  const [decomposed, read] = [scratchFile('from,to\na,Ko\u0308ln\n'), plan('K\u00f6ln,x,1\n')]
  expect((await sedaxJson(read.with(3, decomposed))).assignment).toEqual({ x: ['Ko\u0308ln'] })
  expect((await sedax(plan('a,x,1\ne,x,1\n'))).stderr).toMatch(/^error: .*line 2: "e" is not one of the 4 nodes/)
})
