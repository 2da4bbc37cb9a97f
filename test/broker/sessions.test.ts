import { describe, expect, test } from 'vitest'
import { day, minute, second } from '../../overlay/runtime.js'
import { sessionRecord } from '../../src/broker/records/names.js'
import { numbered, rolesFor, staticMesh, stream } from './stories.js'

const topic = 'feeder/7'
const record = sessionRecord({ clientId: 'relay' })
const will = { topic: 'state/relay' }

async function withSession(options = {}, nodes = 6) {
  const mesh = await staticMesh({ nodes })
  const relay = mesh.device({ clientId: 'relay', persistent: true, filters: ['feeder/#'], ...options })
  const roles = rolesFor(mesh, record)
  await relay.connect(roles.others[0])
  return { mesh, relay, ...roles }
}

const recordBytes = (mesh) =>
  mesh.nodes
    .flatMap(({ disk }) => disk.runs())
    .reduce((sum, { run }) => sum + (run.topic === record ? run.body.length : 0), 0)

describe('a persistent session', () => {
  test.each(['kill', 'cutPower'])('finds all that it missed at another gateway after a %s', async (how) => {
    const { mesh, relay, others, tertiary } = await withSession()
    await stream(mesh, tertiary, topic, numbered(5))
    await mesh.advance(second)
    others[0][how]()
    await stream(mesh, tertiary, topic, numbered(5, 5))
    expect(await relay.connect(others[1])).toBe(true)
    await mesh.until(() => relay.payloads.length >= 10)
    expect(relay.payloads).toEqual(numbered(10))
  })

  test('is taken over from anywhere, and the first connection is closed', async () => {
    const { mesh, relay, others } = await withSession()
    const twin = mesh.device({ clientId: 'relay', persistent: true })
    expect(await twin.connect(others[1])).toBe(true)
    await others[2].publish(topic, 'open')
    await mesh.until(() => twin.payloads.length > 0)
    expect([relay.isOnline, relay.payloads, twin.payloads]).toEqual([false, [], ['open']])
  })

  test('goes to exactly one of several that connect at once', async () => {
    const { mesh } = await withSession()
    const twins = mesh.nodes.map(() => mesh.device({ clientId: 'relay', persistent: true }))
    for (const [index, twin] of twins.entries()) twin.dial(mesh.nodes[index])
    await mesh.advance(3 * second)
    expect(twins.filter(({ isReady }) => isReady)).toHaveLength(1)
  })

  test('survives a power cut of all nodes, and outlasts the retention of history', async () => {
    const mesh = await staticMesh({ nodes: 4, settings: { retentionMs: 10 * second } })
    const relay = mesh.device({ clientId: 'relay', persistent: true, filters: [topic] })
    await relay.connect(mesh.nodes[0])
    for (const node of mesh.nodes) node.cutPower()
    for (const node of mesh.nodes) node.start()
    await mesh.advance(3 * minute)
    await mesh.nodes[1].publish(topic, 'open')
    expect(await relay.connect(mesh.nodes[2])).toBe(true)
    await mesh.until(() => relay.payloads.length > 0)
    expect([relay.payloads, relay.receptions[0].late]).toEqual([['open'], false])
  })

  test('keeps positions and no messages, and its journal does not grow', async () => {
    const { mesh, relay, tertiary } = await withSession()
    relay.disconnect()
    await stream(mesh, tertiary, topic, Array(100).fill('x'.repeat(1000)))
    await mesh.advance(2 * minute)
    const idleBytes = recordBytes(mesh)
    expect(idleBytes).toBeLessThan(2000)
    for (const node of mesh.nodes) await relay.connect(node)
    await mesh.advance(second)
    relay.disconnect()
    await mesh.advance(2 * minute)
    expect(recordBytes(mesh)).toBeLessThan(idleBytes + 500)
  })

  test('that was begun anew on an island merges with the old one, and nothing is lost', async () => {
    const { mesh, relay, primary, others } = await withSession()
    relay.disconnect()
    await mesh.advance(second)
    mesh.partition([others[0]])
    await mesh.advance(5 * second)
    await primary.publish(topic, 'mainland')
    expect(await relay.connect(others[0])).toBe(false)
    await mesh.advance(10 * second)
    mesh.reconnect()
    await mesh.until(() => !relay.isOnline)
    expect(await relay.connect(others[0])).toBe(true)
    await mesh.until(() => relay.payloads.length > 0)
    expect(relay.payloads).toEqual(['mainland'])
  })

  test('that is connected on two islands is left with the later connection', async () => {
    const { mesh, relay, others } = await withSession()
    mesh.partition([others[0]])
    await mesh.settle()
    const twin = mesh.device({ clientId: 'relay', persistent: true })
    await twin.connect(others[1])
    expect(relay.isOnline).toBe(true)
    mesh.reconnect()
    await mesh.until(() => !relay.isOnline, 40 * second)
    await twin.connect(others[1])
    await others[0].publish(topic, 'open')
    await mesh.until(() => twin.payloads.includes('open'))
  })
})

describe('QoS 2', () => {
  // Each millisecond is another step of the exchange.
  test.each(numbered(14).map((step) => 4 * step))(
    'is exactly once if both gateways die after %i ms',
    async (afterMs) => {
      const { mesh, relay, others, tertiary } = await withSession({}, 7)
      const scada = mesh.device({ clientId: 'scada', persistent: true })
      const isSpare = (node) => node !== others[0] && !mesh.closestTo(topic).slice(0, 2).includes(node)
      const gateway = rolesFor(mesh, sessionRecord({ clientId: 'scada' })).others.find(isSpare) ?? others[1]
      await scada.connect(gateway)
      for (const text of numbered(3)) scada.send(topic, text)
      mesh.world.timeline.at(mesh.nowMs + 2 * afterMs, () => [gateway, others[0]].forEach((node) => node.kill()))
      await mesh.advance(2 * afterMs + 10)
      for (const node of [gateway, others[0]]) node.start()
      await mesh.settle()
      await relay.connect(tertiary)
      await scada.connect(tertiary)
      await scada.publish(topic, '3')
      await mesh.until(() => relay.payloads.length >= 4 && scada.unacknowledged === 0)
      await mesh.advance(2 * second)
      expect([relay.payloads.toSorted(), (await mesh.history(topic)).toSorted()]).toEqual([numbered(4), numbered(4)])
    },
  )
})

describe('a will', () => {
  test.each(['kill', 'cutPower'])('goes out once within 10 s of a %s of its gateway', async (how) => {
    const { mesh, others, tertiary } = await withSession({ will })
    await mesh.advance(5 * second)
    const watcher = await tertiary.subscribe(will.topic)
    others[0][how]()
    await mesh.until(() => watcher.payloads.length > 0, 10 * second)
    others[0].start()
    await mesh.advance(minute)
    expect(watcher.payloads).toEqual(['relay 0'])
  })

  test("goes out within 10 s even if the gateway was its session's primary", async () => {
    const { mesh, relay, primary, others } = await withSession({ will, persistent: false })
    relay.disconnect()
    await relay.connect(primary)
    await mesh.advance(5 * second)
    const watcher = await others[0].subscribe(will.topic)
    primary.cutPower()
    await mesh.until(() => watcher.payloads.length > 0, 10 * second)
    await mesh.advance(minute)
    expect(watcher.payloads).toEqual(['relay 1'])
  })

  test('waits for its delay, and not for a client that is back in time', async () => {
    const { mesh, relay, others, tertiary } = await withSession({ will: { ...will, delaySeconds: 30 } })
    const watcher = await tertiary.subscribe(will.topic)
    others[0].kill()
    await mesh.advance(20 * second)
    await relay.connect(others[1])
    relay.drop()
    await mesh.advance(29 * second)
    expect(watcher.payloads).toEqual([])
    await mesh.advance(4 * second)
    expect(watcher.payloads).toEqual(['relay 1'])
  })

  test('of a gateway that was only cut off makes its client reconnect, and the session loses nothing', async () => {
    const { mesh, relay, others, primary } = await withSession({ will })
    const watcher = await primary.subscribe(will.topic)
    mesh.partition([others[0]])
    await mesh.until(() => watcher.payloads.length > 0)
    await others[0].publish(topic, 'island')
    await primary.publish(topic, 'mainland')
    mesh.reconnect()
    await mesh.until(() => !relay.isOnline)
    expect(await relay.connect(others[0])).toBe(true)
    await mesh.advance(20 * second)
    expect([[...new Set(relay.payloads)], watcher.payloads]).toEqual([['island', 'mainland'], ['relay 0']])
  })
})

test('a clean session without a will writes nothing, and a will leaves only a marker', async () => {
  const { mesh, relay, others } = await withSession({ persistent: false })
  relay.disconnect()
  await mesh.advance(second)
  expect(recordBytes(mesh)).toBe(0)
  const next = mesh.device({ clientId: 'relay', will })
  await next.connect(others[0])
  next.disconnect()
  await mesh.advance(2 * minute)
  expect(recordBytes(mesh)).toBeLessThan(20)
})

test('an idle session expires', async () => {
  const mesh = await staticMesh({ nodes: 1 })
  const relay = mesh.device({ clientId: 'relay', persistent: true })
  await relay.connect(mesh.nodes[0])
  relay.disconnect()
  await mesh.advance(second)
  await mesh.nodes[0].stop()
  mesh.nodes[0].disk.ledger = { ...mesh.nodes[0].disk.ledger, uptimeMs: mesh.nodes[0].disk.ledger.uptimeMs + day }
  mesh.nodes[0].start()
  await mesh.advance(2 * minute)
  expect(recordBytes(mesh)).toBeLessThan(20)
  expect(await relay.connect(mesh.nodes[0])).toBe(false)
})

test.each([10, 30])(
  'a backlog goes before what another gateway publishes %i ms after the resumption',
  async (afterMs) => {
    const { mesh, relay, others, tertiary } = await withSession()
    relay.disconnect()
    for (const name of numbered(100)) others[1].send(`feeder/${name}`, 'old')
    await mesh.advance(10 * second)
    await relay.connect(others[0])
    await mesh.advance(afterMs)
    for (const name of numbered(100)) tertiary.send(`feeder/${name}`, 'new')
    await mesh.until(() => relay.payloads.length >= 200)
    expect(new Set(new Map(relay.receptions.map(({ topic, payload }) => [topic, payload])).values())).toEqual(
      new Set(['new']),
    )
  },
)

test('a gateway with a short retention leaves the backlog alone', async () => {
  const { mesh, relay, tertiary } = await withSession()
  const leaf = mesh.join({ leaf: true, settings: { retentionMs: 10 * second } })
  relay.disconnect()
  await tertiary.publish(topic, 'open')
  await mesh.advance(40 * second)
  await relay.connect(leaf)
  await mesh.advance(2 * second)
  expect(relay.payloads).toEqual(['open'])
})

test('a session that a keeper took for dead comes to rest again', async () => {
  const { mesh, relay, primary } = await withSession()
  await relay.connect(primary)
  mesh.partition([primary])
  await mesh.advance(25 * second)
  mesh.reconnect()
  await mesh.advance(minute)
  const { sessionMerges } = primary.counters
  await mesh.advance(2 * minute)
  expect([sessionMerges > 0, primary.counters.sessionMerges]).toEqual([true, sessionMerges])
})

test('a will that cannot be acknowledged waits in the outbox once', async () => {
  const mesh = await staticMesh({ nodes: 1, settings: { minimumCopies: 2 } })
  const relay = mesh.device({ clientId: 'relay', will })
  await relay.connect(mesh.nodes[0])
  relay.drop()
  await mesh.advance(2 * minute)
  expect(mesh.nodes[0].counters.takenOverRuns).toBe(0)
  mesh.join()
  await mesh.advance(10 * second)
  expect(await mesh.history(will.topic)).toEqual(['relay 0'])
})

test('on full nodes, a will still goes out and a session can still be resumed', async () => {
  const mesh = await staticMesh({ nodes: 2, settings: { nodeBytes: 200_000 } })
  const [gateway] = mesh.nodes
  const relay = mesh.device({ clientId: 'relay', persistent: true, will })
  await relay.connect(gateway)
  await gateway.publish(topic, 'x'.repeat(181_000))
  await relay.publish(will.topic, 'online', { qos: 1 })
  relay.drop()
  await mesh.until(() => gateway.counters.wills === 1)
  for (const name of numbered(400)) gateway.send(`meter/${name}`, 'x'.repeat(20))
  await mesh.advance(3 * second)
  expect([gateway.unacknowledged > 0, await relay.connect(mesh.nodes[1])]).toEqual([true, true])
})

test('a node that is back from a power cut does not take its leaf for gone', async () => {
  const mesh = await staticMesh({ nodes: 8 })
  const { others } = rolesFor(mesh, record)
  const [owner] = others
  const leaf = mesh.join({ leaf: true, at: { x: owner.at.x + 1000, y: owner.at.y } })
  await mesh.settle()
  const device = mesh.device({ clientId: 'relay', persistent: true, will: { topic: 'wills' } })
  await device.connect(leaf)
  owner.cutPower()
  owner.start()
  await mesh.until(() => owner.isServing)
  await device.connect(owner)
  await mesh.advance(10_000)
  expect(await mesh.history('wills')).toEqual(['relay 0'])
  expect(owner.counters.doubtfulTakeovers).toBe(0)
})

describe('a leaf on a slow link is not taken for gone', () => {
  /** The leaf and two nodes in a row, so that the one in the middle hides the others from each other. */
  async function inARow() {
    const mesh = await staticMesh({ nodes: 24 })
    const { primary } = rolesFor(mesh, record)
    const distance = ({ at }) => Math.hypot(at.x - primary.at.x, at.y - primary.at.y)
    const [{ at }] = mesh.nodes.toSorted((a, b) => distance(b) - distance(a))
    const place = (x, options = {}) => mesh.join({ at: { x: at.x + x, y: at.y }, ...options })
    const [leaf, middle, heir] = [place(4000, { leaf: true }), place(3000), place(2000)]
    await mesh.settle()
    return { mesh, leaf, middle, heir }
  }

  async function takeOverAfter(change, { mesh, leaf, heir }) {
    const relay = mesh.device({ clientId: 'relay', persistent: true, will })
    await relay.connect(leaf)
    await mesh.advance(10 * second)
    mesh.world.network.delaysMs.set(leaf.id, 250)
    change()
    await relay.connect(heir)
    await mesh.advance(10 * second)
    return { wills: await mesh.history(will.topic), doubtful: heir.counters.doubtfulTakeovers }
  }

  test('by the heir of its closest node', async () => {
    const row = await inARow()
    expect(await takeOverAfter(() => row.middle.kill(), row)).toEqual({ wills: ['relay 0'], doubtful: 0 })
  })

  test('by a node that takes its cell back', async () => {
    const row = await inARow()
    await row.middle.drain()
    expect(await takeOverAfter(() => row.middle.broker.undrain(), row)).toEqual({ wills: ['relay 0'], doubtful: 0 })
  })
})
