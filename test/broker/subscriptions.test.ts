import { expect, test } from 'vitest'
import { kibibyte, minute, second } from '../../overlay/runtime.js'
import { lose, numbered, rolesFor, staticMesh, stream, watch } from './stories.js'

const topic = 'feeder/7'

test.each([topic, 'feeder/+', '#'])('a subscription to %s gets nothing from before it', async (filter) => {
  const mesh = await staticMesh({ nodes: 10 })
  const [publisher, reader] = rolesFor(mesh, topic).others
  await publisher.publish(topic, 'before')
  const subscriber = await reader.subscribe(filter)
  await publisher.publish(topic, 'after')
  await mesh.rest()
  expect(subscriber.payloads).toEqual(['after'])
})

test('a wildcard matches topics that are created later, on nodes that join later', async () => {
  const mesh = await staticMesh({ nodes: 2 })
  const subscriber = await mesh.nodes[0].subscribe('meter/+/power')
  for (let count = 0; count < 20; count++) mesh.join()
  await mesh.settle()
  for (const [index, node] of mesh.nodes.entries()) node.send(`meter/${index}/power`, String(index))
  await mesh.nodes[5].publish('meter/5/voltage', 'not wanted')
  await mesh.rest()
  expect(subscriber.payloads.sort()).toEqual(numbered(22).sort())
})

test("a topic's lost last push is found out from its summary", async () => {
  const mesh = await staticMesh({ nodes: 6 })
  const [publisher, reader] = rolesFor(mesh, topic).others
  const subscriber = await reader.subscribe(topic)
  lose(mesh, ({ type }) => type === 'push')
  await publisher.publish(topic, 'trip')
  await mesh.until(() => subscriber.messages.length > 0, second)
  expect(subscriber.payloads).toEqual(['trip'])
})

test('a payload crosses each link once, however many subscribers lie behind it', async () => {
  const mesh = await staticMesh({ nodes: 60 })
  const subscribers = await Promise.all([...mesh.nodes, ...mesh.nodes].map((node) => node.subscribe(topic)))
  const sent = watch(mesh)
  await mesh.nodes[0].publish(topic, 'open')
  await mesh.rest()
  const links = sent.filter(({ message }) => ['push', 'pulled'].includes(message.type)).map(({ from, to }) => from + to)
  expect(subscribers.map(({ payloads }) => payloads)).toEqual(Array(120).fill(['open']))
  expect(new Set(links).size).toBe(links.length)
})

test('pushes stop when the last subscriber has gone', async () => {
  const mesh = await staticMesh({ nodes: 6 })
  const [publisher, reader] = rolesFor(mesh, topic).others
  for (const filter of [topic, '#']) (await reader.subscribe(filter)).close()
  await mesh.advance(second)
  const sent = watch(mesh)
  await publisher.publish(topic, 'open')
  await mesh.advance(second)
  expect(sent.filter(({ message }) => ['push', 'heads'].includes(message.type))).toEqual([])
})

test('a subscriber that stops reading slows nobody, and later gets everything from the replicas', async () => {
  const mesh = await staticMesh({ nodes: 6 })
  const [publisher, reader] = rolesFor(mesh, topic).others
  const [slow, quick] = [await reader.subscribe(topic), await reader.subscribe(topic)]
  const payloads = numbered(300).map((text) => text.padEnd(32 * kibibyte))
  slow.pause()
  await stream(mesh, publisher, topic, payloads)
  await mesh.until(() => quick.messages.length === 300, second)
  expect(slow.messages).toHaveLength(1)
  slow.resume()
  await mesh.rest()
  expect(slow.payloads).toEqual(payloads)
})

test('history runs into live delivery, in the order in which messages were acknowledged', async () => {
  const mesh = await staticMesh({ nodes: 6 })
  for (const payload of numbered(60)) await mesh.nodes[Number(payload) % 3].publish(topic, payload.padEnd(20_000))
  const subscriber = mesh.nodes[4].listen('feeder/#', { fromMs: 0 })
  await stream(mesh, mesh.nodes[0], topic, numbered(40, 60))
  await mesh.rest()
  expect(subscriber.payloads.map((text) => text.trim())).toEqual(numbered(100))
})

test('history between two times has just those messages, and ends', async () => {
  const mesh = await staticMesh({ nodes: 5 })
  const timesMs = []
  for (const payload of numbered(40)) {
    timesMs.push(mesh.wallMs)
    await mesh.nodes[Number(payload) % 2].publish(topic, payload)
  }
  const subscriber = await mesh.nodes[3].subscribe(topic, { fromMs: timesMs[13], untilMs: timesMs[29] })
  await mesh.until(() => subscriber.hasEnded)
  expect([subscriber.payloads, subscriber.gaps]).toEqual([numbered(17, 13), []])
})

test('a subscription with an end in the future ends there', async () => {
  const mesh = await staticMesh({ nodes: 4 })
  const subscriber = await mesh.nodes[1].subscribe('#', { fromMs: 0, untilMs: mesh.wallMs + 5 * second })
  await mesh.nodes[0].publish(topic, 'within')
  await mesh.advance(5 * second)
  await mesh.nodes[0].publish(topic, 'beyond')
  await mesh.until(() => subscriber.hasEnded)
  expect(subscriber.payloads).toEqual(['within'])
})

test('history is whole while a new primary is still copying', async () => {
  const mesh = await staticMesh({ nodes: 5 })
  const { primary, others } = rolesFor(mesh, topic)
  await stream(mesh, others[0], topic, numbered(20))
  await mesh.advance(second)
  primary.loseDisk()
  lose(mesh, ({ type }) => type === 'offer')
  primary.start()
  await mesh.settle()
  expect(await others[0].history(topic)).toEqual(numbered(20))
})

test.each([topic, '#'])('after a merge, %s gets what the other island published since it began', async (filter) => {
  const mesh = await staticMesh({ nodes: 8 })
  const [west, east] = mesh.partition()
  await stream(mesh, east.nodes[0], topic, numbered(5))
  await mesh.advance(10 * second)
  const subscriber = await west.nodes[0].subscribe(filter)
  await stream(mesh, east.nodes[0], topic, numbered(5, 5))
  await mesh.advance(3 * minute)
  await mesh.heal()
  expect([subscriber.payloads, subscriber.gaps]).toEqual([numbered(5, 5), []])
})

test('a message that is out of reach is waited for, then reported, and follows late', async () => {
  const mesh = await staticMesh({ nodes: 8, settings: { cacheBytes: 0 } })
  const { primary, secondary, others } = rolesFor(mesh, topic)
  const subscriber = await others[1].subscribe(topic)
  await others[0].publish(topic, 'a')
  await mesh.rest()
  lose(mesh, ({ type }) => type === 'push' || type === 'heads')
  await others[0].publish(topic, 'b')
  mesh.partition([primary, secondary])
  lose(mesh, () => false)
  await others[0].publish(topic, 'c')
  await mesh.advance(9 * second)
  expect(subscriber.payloads).toEqual(['a'])
  await mesh.until(() => subscriber.messages.length === 2)
  expect(subscriber.gaps).toMatchObject([{ topic, first: 2, count: 1, reason: 'unreachable' }])
  await mesh.heal()
  expect(subscriber.payloads).toEqual(['a', 'c', 'b'])
  expect(subscriber.messages.map(({ late }) => late)).toEqual([false, false, true])
  expect(others[1].counters).toMatchObject({ missed: 1, late: 1 })
})

test("a connection's order across topics can be recovered", async () => {
  const mesh = await staticMesh({ nodes: 10 })
  const subscriber = await mesh.nodes[1].subscribe('#')
  for (const payload of numbered(30)) mesh.nodes[0].send(`device/${Number(payload) % 7}`, payload)
  await mesh.until(() => subscriber.messages.length === 30)
  const inOrder = subscriber.messages.toSorted((a, b) => a.ordinal - b.ordinal)
  expect(inOrder.map(({ payload }) => Buffer.from(payload).toString())).toEqual(numbered(30))
})

test("a reader of history that began on an island gets the other side's quiet topics after the merge", async () => {
  const mesh = await staticMesh({ nodes: 8 })
  const { primary, secondary, others } = rolesFor(mesh, topic)
  await others[0].subscribe('#')
  await primary.publish(topic, 'old')
  await mesh.advance(second)
  mesh.partition([primary, secondary])
  await mesh.advance(10 * second)
  const reader = await others[0].subscribe('#', { fromMs: 0 })
  await mesh.heal()
  expect(reader.payloads).toEqual(['old'])
})

test("a slow subscriber's topics take turns", async () => {
  const mesh = await staticMesh({ nodes: 3 })
  const subscriber = await mesh.nodes[0].subscribe('#')
  subscriber.pause()
  for (let round = 0; round < 10; round++) {
    for (const name of numbered(30)) mesh.nodes[1].send(`busy/${name}`, 'measurement')
    if (round === 0) await mesh.nodes[2].publish('alarm', 'trip')
    await mesh.advance(100)
    subscriber.resume()
    subscriber.pause()
  }
  expect(subscriber.payloads).toContain('trip')
})

test("a track is not given up because answers are full of another's backlog", async () => {
  const mesh = await staticMesh({ nodes: 6, settings: { cacheBytes: 0, topicBytes: 6000 * kibibyte } })
  const [first, second, third] = rolesFor(mesh, topic).others
  const subscriber = await first.subscribe(topic)
  subscriber.pause()
  await stream(
    mesh,
    first,
    topic,
    numbered(40).map((text) => text.padEnd(60_000)),
  )
  await stream(
    mesh,
    second,
    topic,
    numbered(90).map((text) => text.padEnd(60_000)),
  )
  await stream(mesh, third, topic, ['quiet'])
  for (let round = 0; round < 40; round++) {
    await mesh.advance(2000)
    subscriber.resume()
    subscriber.pause()
  }
  expect(subscriber.gaps.map(({ reason }) => reason)).toEqual(['expired'])
  expect(subscriber.payloads.at(-1)).toBe('quiet')
})

test.each([Infinity, NaN, -1, 0.5])('an expiry of %d is refused', async (expirySeconds) => {
  const publisher = (await staticMesh({ nodes: 1 })).nodes[0].broker.publisher()
  const content = { payload: new Uint8Array(), qos: 1, properties: { expirySeconds } }
  expect(() => publisher.publish(topic, content)).toThrow(/expiry is a whole number/)
})

test('a message that was announced, and then passed over on an island, follows when the island rejoins', async () => {
  const mesh = await staticMesh({ nodes: 4, settings: { cacheBytes: 0 } })
  const { primary, others } = rolesFor(mesh, 'quiet')
  const subscriber = await others[0].subscribe('#')
  subscriber.pause()
  for (const text of ['0', '1']) await primary.publish('quiet', text)
  await mesh.advance(2000)
  mesh.partition([others[0]])
  await mesh.settle()
  subscriber.resume()
  await mesh.until(() => subscriber.gaps.length > 0)
  await mesh.heal()
  expect(subscriber.messages.map(({ late }) => late)).toEqual([false, true])
})

test('a node that is no longer the primary hands on all interests in a topic in one packet', async () => {
  const mesh = await staticMesh({ nodes: 8 })
  const { primary, secondary, others } = rolesFor(mesh, topic)
  for (const node of others) await node.subscribe(topic)
  await primary.stop()
  await mesh.settle()
  const sent = watch(mesh)
  primary.start()
  await mesh.settle()
  const handedOn = sent.filter(
    ({ message, from, to, route }) =>
      message.type === 'interests' && from === secondary.id && to === primary.id && route.hops === 1,
  )
  expect(Math.max(...handedOn.map(({ message }) => message.interests.length))).toBe(others.length)
})
