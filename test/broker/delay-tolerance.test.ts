import { expect, test } from 'vitest'
import { kibibyte, second } from '../../overlay/runtime.js'
import { holdersOf, lose, numbered, rolesFor, staticMesh, stream, watch } from './stories.js'

// Sections are those of Detti et al., "Exploiting Content Centric Networking to develop topic-based, publish-subscribe
// MANET systems".

const topic = 'feeder/7'

test("V-A: an origin's recent messages reach a subscriber in order while both replicas are out of reach", async () => {
  const mesh = await staticMesh({ nodes: 8 })
  const { primary, secondary, others } = rolesFor(mesh, topic)
  const [origin, gateway] = others
  const subscriber = await gateway.subscribe(topic)
  lose(mesh, ({ type }) => type === 'push' || type === 'heads')
  await origin.publish(topic, '0')
  mesh.partition([primary, secondary])
  watch(mesh)
  await origin.publish(topic, '1')
  await mesh.until(() => subscriber.payloads.length === 2)
  expect([subscriber.payloads, subscriber.gaps, origin.counters.fromCache]).toEqual([numbered(2), [], 1])
})

test('V-B: no pull is answered with more than the window, and one run', async () => {
  const mesh = await staticMesh({ nodes: 6, settings: { windowBytes: 3 * kibibyte } })
  const { others } = rolesFor(mesh, topic)
  await stream(mesh, others[0], topic, Array(30).fill('x'.repeat(kibibyte)))
  const sent = watch(mesh)
  expect(await others[1].history(topic)).toHaveLength(30)
  expect(Math.max(...sent.map(({ message }) => message.copies?.length ?? 0))).toBe(3)
})

test("V-C: a topic's origins are found, with their oldest and newest sequence", async () => {
  const mesh = await staticMesh({ nodes: 6, settings: { topicBytes: 10 * kibibyte } })
  await stream(mesh, mesh.nodes[0], topic, Array(12).fill('x'.repeat(kibibyte)))
  await stream(mesh, mesh.nodes[1], topic, ['a', 'b'])
  await mesh.advance(3 * second)
  const { origins } = await mesh.nodes[2].locate(topic)
  expect(origins.map(({ oldest, newest }) => [oldest, newest])).toEqual([
    [4, 12],
    [1, 2],
  ])
})

test('II-B: readers that want the same at once cause one pull, and later ones are served on the way', async () => {
  const mesh = await staticMesh({ nodes: 8 })
  const { primary, others } = rolesFor(mesh, topic)
  await stream(mesh, others[0], topic, numbered(10))
  await mesh.advance(second)
  const sent = watch(mesh)
  const histories = await Promise.all(numbered(5).map(() => others[1].history(topic)))
  histories.push(await others[1].history(topic))
  expect(histories).toEqual(Array(6).fill(numbered(10)))
  expect(sent.filter(({ message, to }) => message.type === 'pull' && to === primary.id)).toHaveLength(1)
  expect(others[1].counters).toMatchObject({ sharedPulls: 4, fromCache: 10 })
})

test('a cache keeps to its size', async () => {
  const mesh = await staticMesh({ nodes: 8, settings: { cacheBytes: 20 * kibibyte } })
  const { others } = rolesFor(mesh, topic)
  await stream(mesh, others[0], topic, Array(100).fill('x'.repeat(kibibyte)))
  await mesh.advance(second)
  const sent = watch(mesh)
  others[1].broker.overlay.sendToNode(others[0].at, { type: 'discover', filters: ['#'] })
  await mesh.advance(second)
  const [{ first, last }] = sent.find(({ message }) => message.type === 'cached').message.summaries[0].tracks[0].ranges
  expect([last, last - first + 1]).toEqual([100, expect.toSatisfy((runs) => runs >= 5 && runs <= 10)])
})

test('a latest-only subscription skips to the newest, and says what it has skipped', async () => {
  const mesh = await staticMesh({ nodes: 6 })
  const { others } = rolesFor(mesh, topic)
  const subscriber = await others[1].subscribe(topic, { latestOnly: true })
  await stream(mesh, others[0], topic, numbered(3))
  await mesh.until(() => subscriber.payloads.length === 3)
  mesh.partition([others[1]])
  await stream(mesh, others[0], topic, numbered(20, 3))
  await mesh.advance(10 * second)
  await mesh.heal()
  expect(subscriber.payloads).toEqual(['0', '1', '2', '22'])
  expect(subscriber.gaps).toMatchObject([{ first: 4, count: 19, reason: 'superseded' }])

  const last = others[2].listen(topic, { latestOnly: true, fromMs: 0, untilMs: 'now' })
  await mesh.until(() => last.hasEnded)
  last.close()
  expect([last.payloads, last.gaps]).toEqual([['22'], []])
})

test.each([
  [true, numbered(5)],
  [false, []],
])(
  'V-D: with delayTolerant %s, a subscriber gets %j from the cache of a node that has crossed over',
  async (delayTolerant, expected) => {
    const mesh = await staticMesh({ nodes: 10, settings: { delayTolerant } })
    const { others } = rolesFor(mesh, topic)
    const [mule, ...far] = others.slice(0, 4)
    const [, subscriber] = [await mule.subscribe(topic), await far[0].subscribe(topic)]
    mesh.split([far])
    await mesh.advance(10 * second)
    await stream(mesh, others[5], topic, numbered(5))
    await mesh.advance(second)
    expect(holdersOf(mesh, topic)).not.toContain(mule.id)
    mesh.split([[...far, mule]])
    for (const { member } of far) mule.broker.overlay.meet(member)
    await mesh.advance(15 * second)
    expect(subscriber.payloads).toEqual(expected)
    await mesh.heal()
  },
)

test('a carrier takes messages both ways between islands that never meet, also through a restart', async () => {
  const mesh = await staticMesh({ nodes: 10 })
  const laptop = mesh.join({ leaf: true, settings: { carry: ['feeder/#'] } })
  await mesh.settle()
  const [west, east] = [mesh.nodes.slice(0, 5), mesh.nodes.slice(5, 10)]
  const [inWest, inEast] = [await west[0].subscribe('#'), await east[0].subscribe('#')]
  const visit = async (island, other) => {
    laptop.kill()
    mesh.split([[...island, laptop], other])
    laptop.start()
    await mesh.until(() => laptop.isServing)
    laptop.broker.overlay.meet(island[0].member)
    await mesh.advance(15 * second)
  }
  mesh.split([west, east])
  await mesh.advance(20 * second)
  for (const name of numbered(10)) await west[1].publish(`feeder/${name}`, name)
  await east[1].publish('feeder/0', 'reply')
  await east[1].publish('private', 'stays')

  await visit(west, east)
  await visit(east, west)
  expect(inEast.payloads.toSorted()).toEqual([...numbered(10), 'reply', 'stays'])
  await visit(west, east)
  expect(inWest.payloads.toSorted()).toEqual([...numbered(10), 'reply'])
  await mesh.heal()
})
