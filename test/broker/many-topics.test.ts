// Promises 7 and 8, on a few thousand topics. The fleet's size is in the simulations and the benchmark.
import { expect, test } from 'vitest'
import { minute, second } from '../../overlay/runtime.js'
import { checkRestIsBounded } from '../../sims/checkers/cost-follows-work.js'
import { simulatedMesh } from '../../sims/index.js'
import { lose, meters, numbered, readMeters, staticMesh, watch } from './stories.js'

const ofType = (sent, ...types) => sent.filter(({ message }) => types.includes(message.type))
const summariesIn = (sent) => sent.flatMap(({ message }) => message.summaries)

test('quiet topics cost nothing at rest, and few of them are moved', async () => {
  const mesh = await simulatedMesh({ nodes: 3 })
  await mesh.nodes[0].subscribe('meter/+')
  await readMeters(mesh, meters(4000))
  await mesh.advance(minute)
  expect(mesh.nodes.reduce((sum, { counters }) => sum + counters.moves, 0)).toBeLessThan(400)
  expect([...checkRestIsBounded(await mesh.measure(minute))]).toEqual([])
})

test('replicas with unequal retention come to agree, and one that lacks something is still mended', async () => {
  const mesh = await staticMesh({ nodes: 2, settingsOf: (index) => (index === 0 ? { retentionMs: 20 * second } : {}) })
  await readMeters(mesh, meters(300))
  await mesh.advance(minute)
  expect(mesh.nodes.map(({ disk }) => disk.runs().length)).toEqual([0, 300])
  const sent = watch(mesh)
  await mesh.advance(minute)
  expect(ofType(sent, 'offer', 'pull')).toEqual([])

  mesh.partition([mesh.nodes[1]])
  await mesh.until(() => mesh.nodes.every(({ neighbours }) => neighbours.length === 0))
  await mesh.nodes[1].publish('meter/7', 'apart')
  mesh.reconnect()
  await mesh.until(() => mesh.nodes[0].disk.runs().length === 1, 18 * second)
})

test('messages in flight do not have the quiet topics beside them offered', async () => {
  const mesh = await staticMesh({ nodes: 2 })
  await readMeters(mesh, meters(4000))
  await mesh.rest()
  const sent = watch(mesh)
  for (const topic of meters(1000)) {
    mesh.nodes[0].send(topic, 'x')
    await mesh.advance(10)
  }
  expect(summariesIn(ofType(sent, 'offer')).length).toBeLessThan(1000)
})

test('a caught-up subscriber keeps nothing for a quiet topic', async () => {
  const mesh = await staticMesh({ nodes: 3 })
  const [gateway] = mesh.nodes
  const first = await gateway.subscribe('meter/+')
  await readMeters(mesh, meters(500))
  await mesh.rest()
  const forOne = gateway.broker.memory.used.positions
  const others = await Promise.all(numbered(10).map(() => gateway.subscribe('meter/#')))
  await readMeters(mesh, meters(500))
  await mesh.rest()
  expect([first, ...others].map(({ messages }) => messages.length)).toEqual([1000, ...Array(10).fill(500)])
  expect(gateway.broker.memory.used.positions).toBe(forOne)
  for (const subscriber of [first, ...others]) subscriber.close()
  await mesh.advance(second)
  expect(gateway.broker.memory.used.positions).toBe(0)
})

test.each([
  ['has stopped reading', (mesh, subscriber) => subscriber.pause()],
  ['has lost every push', (mesh) => lose(mesh, ({ type }) => type === 'push')],
])('a subscriber that %s in a thousand topics gets all, through the loss of a replica', async (_, hinder) => {
  const mesh = await staticMesh({ nodes: 5 })
  await readMeters(mesh, meters(1000), 'before')
  const subscriber = await mesh.nodes[0].subscribe('meter/+')
  hinder(mesh, subscriber)
  for (const reading of ['first', 'second']) await readMeters(mesh, meters(1000), reading)
  mesh.nodes[4].kill()
  subscriber.resume()
  await readMeters(mesh, meters(1000), 'third')
  expect(await mesh.violationsAtRest()).toEqual([])
  const byTopic = new Map(meters(1000).map((topic) => [topic, []]))
  for (const [at, { topic }] of subscriber.messages.entries()) byTopic.get(topic).push(subscriber.payloads[at])
  expect([...byTopic.values()].map((payloads) => payloads.sort())).toEqual(
    Array(1000).fill(['first', 'second', 'third']),
  )
})

test('history over more topics than have a reader at once is whole, with the tracks of several boots', async () => {
  const mesh = await staticMesh({ nodes: 3 })
  for (const boot of numbered(3)) {
    await readMeters(mesh, meters(600), boot)
    await mesh.nodes[1].stop()
    mesh.nodes[1].start()
    await mesh.settle()
  }
  expect((await mesh.history('meter/+')).sort()).toEqual(numbered(3).flatMap((boot) => Array(600).fill(boot)))
})

test('a silent replica is sent a few probes, and not every waiting run again', async () => {
  const mesh = await staticMesh({ nodes: 2 })
  const [gateway] = mesh.nodes
  lose(mesh, ({ type }) => type === 'stored')
  for (const topic of meters(2000)) gateway.send(topic, 'x')
  await mesh.advance(5 * second)
  expect(gateway.unacknowledged).toBe(2000)
  expect(gateway.counters.resent).toBeLessThan(200)
  watch(mesh)
  await mesh.until(() => gateway.unacknowledged === 0, 5 * second)
})

test('all that waits for a replica that has died is soon acknowledged by the next', async () => {
  const mesh = await staticMesh({ nodes: 4 })
  const [gateway, doomed] = mesh.nodes
  doomed.pause()
  for (const topic of meters(1000)) gateway.send(topic, 'x')
  await mesh.until(() => !gateway.neighbours.includes(doomed.id))
  await mesh.until(() => gateway.unacknowledged === 0, 3 * second)
  expect(gateway.counters.acknowledged).toBe(1000)
})

test('a wildcard reaches a node that has restarted, even if the packet that hands it on is lost', async () => {
  const mesh = await staticMesh({ nodes: 2 })
  const subscriber = await mesh.nodes[0].subscribe('meter/+')
  await mesh.advance(minute)
  lose(mesh, ({ type }) => type === 'interests')
  mesh.nodes[1].kill()
  mesh.nodes[1].start()
  await mesh.settle()
  await readMeters(mesh, meters(20))
  watch(mesh)
  await mesh.until(() => subscriber.messages.length === 20, 30 * second)
  expect(subscriber.gaps).toEqual([])
})

test('names that were used once take no memory once they have long expired', async () => {
  const mesh = await staticMesh({ nodes: 2, settings: { retentionMs: 5 * second } })
  const subscriber = await mesh.nodes[0].subscribe('meter/+')
  const used = []
  for (let round = 0; round < 6; round++) {
    await readMeters(mesh, meters(300, 1000 * (round + 1)))
    await mesh.advance(15 * second)
    used.push(mesh.nodes[0].broker.memory.used.positions)
  }
  expect(subscriber.messages).toHaveLength(1800)
  expect(Math.max(...used)).toBeLessThanOrEqual(2 * used[0])
})

test('a session that resumes long after its messages have expired is told of each, in more topics than have a reader at once', async () => {
  const mesh = await staticMesh({ nodes: 2, settings: { retentionMs: 20 * second } })
  await readMeters(mesh, meters(600))
  await mesh.advance(70 * second)
  const gaps = []
  const following = mesh.nodes[0].broker.follow({}, { deliver: () => true, missed: (gap) => gaps.push(gap) })
  following.add('meter/+', { sinceMs: 0, withValues: false, started: () => undefined })
  await mesh.advance(10 * second)
  expect(gaps.map(({ topic }) => topic).sort()).toEqual(meters(600).sort())
})

test("a filter's parked topics go on when another filter that had all the readers is removed", async () => {
  const mesh = await staticMesh({ nodes: 3 })
  const topics = []
  let isReading = false
  const deliver = (messages) => topics.push(...messages.map(({ topic }) => topic)) && isReading
  const following = mesh.nodes[0].broker.follow({}, { deliver })
  for (const filter of ['meter/+', 'alarm/+']) following.add(filter, { withValues: false, started: () => undefined })
  await mesh.advance(2 * second)
  for (const topic of [...meters(600), 'alarm/1'])
    mesh.nodes[1].broker.publisher().publish(topic, { qos: 1, payload: Buffer.from('x') })
  await mesh.advance(2 * second)
  lose(mesh, ({ type }) => type === 'pulled')
  isReading = true
  following.resume()
  await mesh.advance(1)
  following.remove('meter/+')
  watch(mesh)
  await mesh.advance(10 * second)
  expect(topics).toContain('alarm/1')
})

test('a long line of messages that has waited for one predecessor is handed on whole, over several turns', async () => {
  const mesh = await staticMesh({ nodes: 3 })
  const subscriber = await mesh.nodes[0].subscribe('#')
  const first = meters(100).find((topic) => mesh.closestTo(topic)[0] !== mesh.nodes[0])
  lose(mesh, ({ type, copy }) => type === 'push' && copy.run.topic === first)
  mesh.nodes[1].send(first, 'first')
  for (const payload of numbered(1000)) mesh.nodes[1].send('feeder/7', payload)
  await mesh.advance(3 * second)
  expect(subscriber.payloads).toEqual(['first', ...numbered(1000)])
})

test('a lost push costs a gateway one pull, however many of its subscribers lack it', async () => {
  const mesh = await staticMesh({ nodes: 4 })
  const [gateway, source] = mesh.nodes
  const subscribers = await Promise.all(numbered(20).map(() => gateway.subscribe('meter/+')))
  const topics = meters(800).filter((topic) => mesh.closestTo(topic)[0] !== gateway)
  lose(mesh, ({ type }) => type === 'push')
  for (const topic of topics) await mesh.until(() => source.send(topic, topic))
  await mesh.until(() => subscribers.every(({ messages }) => messages.length === topics.length))
  for (const { payloads } of subscribers) expect(payloads).toEqual(topics)
  expect(gateway.counters.pulled).toBeLessThan(2 * topics.length)
})

test("a wildcard is seldom renewed, and one from a gateway's last boot is taken back", async () => {
  const mesh = await staticMesh({ nodes: 6 })
  const [gateway, publisher] = mesh.nodes
  await gateway.subscribe('meter/+')
  await mesh.advance(minute)
  const sent = watch(mesh)
  await mesh.advance(5 * minute)
  expect(ofType(sent, 'interests')).toEqual([])
  gateway.kill()
  gateway.start()
  await mesh.rest()
  for (const topic of meters(20)) await publisher.publish(topic, 'x')
  expect(ofType(sent, 'push')).toEqual([])
})

test('a carrier of thousands of topics makes up for lost offers and pulls, and then costs nothing at rest', async () => {
  const mesh = await staticMesh({ nodes: 4 })
  const [west, east] = [mesh.nodes.slice(0, 2), mesh.nodes.slice(2)]
  const laptop = mesh.join({ leaf: true, settings: { carry: ['meter/+'] } })
  await mesh.settle()
  const visit = async (island, other, lostType) => {
    laptop.kill()
    mesh.split([[...island, laptop], other])
    laptop.start()
    lose(mesh, ({ type }) => type === lostType)
    await mesh.until(() => laptop.isServing)
    laptop.broker.overlay.meet(island[0].member)
    await mesh.advance(40 * second)
    watch(mesh)
    await mesh.advance(minute)
  }
  laptop.kill()
  mesh.split([west, east])
  await mesh.advance(20 * second)
  for (const topic of meters(3000)) await mesh.until(() => west[0].send(topic, 'x'))
  await mesh.whenAcknowledged()
  laptop.start()

  await visit(west, east, 'pulled')
  expect(laptop.disk.runs()).toHaveLength(3000)
  await visit(east, west, 'offer')
  expect(east.map(({ disk }) => disk.runs().length)).toEqual([3000, 3000])
  expect([...checkRestIsBounded(await mesh.measure(minute))]).toEqual([])
})

test('the quiet names of a namespace cost nothing at rest', async () => {
  const mesh = await staticMesh({ nodes: 3 })
  await mesh.nodes[0].link(...meters(500).map((name) => ['all', name]))
  await mesh.advance(2 * minute)
  expect([...checkRestIsBounded(await mesh.measure(minute))]).toEqual([])
})
