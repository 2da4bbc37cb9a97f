import fc from 'fast-check'
import { expect, test } from 'vitest'
import { second } from '../../overlay/runtime.js'
import { conditionOf } from '../../src/broker/history/conditions.js'
import { numbered, rolesFor, staticMesh, stream, watch } from './stories.js'

async function read(mesh, node, filter, window) {
  const reader = node.listen(filter, { fromMs: 0, untilMs: 'now', ...window })
  await mesh.until(() => reader.hasEnded)
  return reader
}

test.each([
  ['payload.volts>240', '{"volts":241}', true],
  ['payload.volts>240', '{"volts":"241"}', false],
  ['payload.volts != 240', '{"amps":1}', false],
  ['payload.phases.1.ok=true', '{"phases":[{},{"ok":true}]}', true],
  ['payload.state=open', '{"state":"open"}', true],
  ['payload.id="7"', '{"id":7}', false],
  ['payload.length', '"abc"', false],
  ['payload.constructor', '{}', false],
  ['payload.volts', '{"volts":null}', true],
  ['payload.volts', '{"volts":', false],
  ['payload<=9', '10', false],
  ['payload=a=b', 'a=b', true],
  ['user.phase=L2', '', true],
  ['user.kv.nominal>=20', '', true],
  ['user.missing!=1', '', false],
])('%s on %s is %s', (condition, text, verdict) => {
  const user = [
    ['phase', 'L1'],
    ['phase', 'L2'],
    ['kv.nominal', '110'],
  ]
  expect(conditionOf([condition])({ payload: Buffer.from(text), properties: { user } })).toBe(verdict)
})

test('a window gives what plain filtering of the whole history gives', async () => {
  const mesh = await staticMesh({ nodes: 5, settings: { windowBytes: 500 } })
  for (let number = 0; number < 120; number++) {
    mesh.nodes[(number >> 2) % 3].send(`m/${number % 2}`, JSON.stringify({ number, kind: number % 7 }))
    if (number % 4 === 3) await mesh.advance(100)
  }
  await mesh.rest()
  const { messages: all } = await read(mesh, mesh.nodes[4], '#')
  const optional = (arbitrary) => fc.option(arbitrary, { nil: undefined })
  const [times, origins] = [
    all.map(({ timeMs }) => timeMs),
    all.flatMap(({ origin }) => [origin, origin.split('.')[0]]),
  ]
  const terms = {
    last: fc.integer({ min: 1, max: 70 }),
    kind: fc.nat(7),
    origin: fc.constantFrom(...origins),
    from: fc.constantFrom(...times),
    until: fc.constantFrom(...times),
  }
  await fc.assert(
    fc.asyncProperty(
      fc.record(Object.fromEntries(Object.entries(terms).map(([name, each]) => [name, optional(each)]))),
      async ({ last, kind, origin, from = 0, until }) => {
        const where = kind === undefined ? [] : [`payload.kind>=${kind}`]
        const { messages, gaps } = await read(mesh, mesh.nodes[3], 'm/+', {
          last,
          where,
          origins: origin && [origin],
          fromMs: from,
          untilMs: until ?? 'now',
        })
        const wanted = all.filter(
          (each) =>
            JSON.parse(Buffer.from(each.payload)).kind >= (kind ?? 0) &&
            each.origin.startsWith(origin ?? '') &&
            each.timeMs >= from &&
            each.timeMs <= (until ?? Infinity),
        )
        for (const topic of ['m/0', 'm/1']) {
          const of = (some) =>
            some.filter((each) => each.topic === topic).map(({ payload }) => Buffer.from(payload).toString())
          expect(of(messages)).toEqual(of(wanted).slice(-(last ?? Infinity)))
        }
        expect(gaps).toEqual([])
      },
    ),
    { numRuns: 60 },
  )
})

test('the last messages run into live ones with no gap and no repeat', async () => {
  const mesh = await staticMesh({ nodes: 5 })
  await stream(mesh, mesh.nodes[0], 'm', numbered(50))
  await mesh.rest()
  const reader = mesh.nodes[3].listen('m', { fromMs: 0, last: 10 })
  await stream(mesh, mesh.nodes[0], 'm', numbered(50, 50))
  await mesh.rest()
  const first = Number(reader.payloads[0])
  expect([first >= 40 && first < 50, reader.payloads]).toEqual([true, numbered(100 - first, first)])
})

test('conditions are judged where the history lies, and leave no thinned run in a cache', async () => {
  const mesh = await staticMesh({ nodes: 8 })
  const [writer, reader] = rolesFor(mesh, 'm').others
  await stream(
    mesh,
    writer,
    'm',
    numbered(100).map((number) => JSON.stringify({ number: Number(number), padding: ' '.repeat(500) })),
  )
  const sent = watch(mesh)
  expect((await read(mesh, reader, 'm', { where: ['payload.number=42'] })).payloads).toHaveLength(1)
  const runs = sent.filter(({ to }) => to === reader.id).flatMap(({ message }) => message.copies ?? [])
  expect([runs.length, runs.reduce((bytes, { run }) => bytes + run.body.length, 0) < 700]).toEqual([3, true])
  expect(await reader.history('m')).toHaveLength(100)
})

test('a range that has expired is reported, also when nothing of its origin is left', async () => {
  const mesh = await staticMesh({ nodes: 4, settings: { retentionMs: 5 * second, cacheBytes: 0 } })
  const fromMs = mesh.wallMs
  await stream(mesh, mesh.nodes[0], 'm', numbered(10))
  await mesh.advance(30 * second)
  expect(await read(mesh, mesh.nodes[1], 'm', { fromMs, untilMs: fromMs + second })).toMatchObject({
    messages: [],
    gaps: [{ count: 10, reason: 'expired' }],
  })
  expect((await read(mesh, mesh.nodes[1], 'm', { last: 3 })).gaps).toHaveLength(1)
  expect((await read(mesh, mesh.nodes[1], 'm', { fromMs: fromMs + 10 * second })).gaps).toEqual([])
})
