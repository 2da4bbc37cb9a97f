import { expect, onTestFinished, test, vi } from 'vitest'
import { mebibyte, minute, second } from '../../overlay/runtime.js'
import { Handovers } from '../../src/broker/handovers.js'
import { encodePacket } from '../../src/network/codec.js'
import { holdersOf, lose, messagesOn, numbered, rolesFor, staticMesh, stream, watch } from './stories.js'

const topic = 'feeder/7'

test.each([
  [1, 1],
  [2, 2],
  [3, 2],
])('at level %i a message is on %i disks when it is acknowledged', async (level, copies) => {
  const mesh = await staticMesh({ nodes: 8, level })
  await mesh.nodes[0].publish(topic, 'open')
  const replicas = mesh.closestTo(topic).slice(0, copies)
  expect(holdersOf(mesh, topic).sort()).toEqual(replicas.map(({ id }) => id).sort())
})

test('a node that is no replica does not vouch for a run that ends up there', async () => {
  const mesh = await staticMesh({ nodes: 8 })
  const [gateway, bystander] = rolesFor(mesh, topic).others
  let publish
  lose(mesh, (message) => message.type === 'publish' && (publish = message))
  gateway.send(topic, 'open')
  await mesh.until(() => publish !== undefined)
  const sent = watch(mesh)
  gateway.broker.overlay.sendToNode(bystander.at, publish)
  await mesh.rest()
  const receipts = sent.filter(({ message }) => message.type === 'stored')
  const replicas = mesh.closestTo(topic).slice(0, 2)
  expect(new Set(receipts.map(({ route }) => route.from))).toEqual(new Set(replicas.map(({ at }) => at)))
})

test.each(['kill', 'cutPower', 'loseDisk'])('a stream survives %s of one primary after another', async (fail) => {
  const mesh = await staticMesh({ nodes: 12 })
  const [publisher, reader] = rolesFor(mesh, topic).others.toReversed()
  const subscriber = await reader.subscribe('feeder/+')
  for (const round of [0, 1]) {
    await stream(mesh, publisher, topic, numbered(50, 100 * round))
    mesh.closestTo(topic)[0][fail]()
    await stream(mesh, publisher, topic, numbered(50, 100 * round + 50))
    await mesh.until(() => publisher.unacknowledged === 0)
    await mesh.rest()
  }
  expect(subscriber.payloads).toEqual(numbered(200))
  expect(await reader.history(topic)).toEqual(numbered(200))
})

test.each([
  [2, 1],
  [3, 21],
])('at level %i the tertiary holds %i messages after a failure', async (level, count) => {
  const mesh = await staticMesh({ nodes: 8, level })
  const { primary, tertiary, others } = rolesFor(mesh, topic)
  await stream(mesh, others[0], topic, numbered(20))
  await mesh.advance(second)
  primary.kill()
  await others[0].publish(topic, '20')
  await mesh.advance(minute)
  expect(messagesOn(tertiary, topic)).toBe(count)
  primary.start()
  await mesh.rest()
  await mesh.until(() => messagesOn(primary, topic) === 21)
  expect(messagesOn(tertiary, topic)).toBe(0)
})

test.each([1, 2, 3])('at level %i topics follow the nodes that join, and leave no copy behind', async (level) => {
  const mesh = await staticMesh({ nodes: 1, level })
  for (const name of numbered(50)) await mesh.nodes[0].publish(`meter/${name}`, name)
  for (let count = 0; count < 15; count++) mesh.join()
  await mesh.rest()
  expect((await mesh.history('meter/#')).sort()).toEqual(numbered(50).sort())
  expect(numbered(50).map((name) => holdersOf(mesh, `meter/${name}`).length)).toEqual(
    Array(50).fill(Math.min(level, 2)),
  )
})

test('a power cut of every node loses nothing that was acknowledged', async () => {
  const mesh = await staticMesh({ nodes: 6 })
  await stream(mesh, mesh.nodes[0], topic, numbered(30))
  const acknowledged = mesh.nodes[0].counters.acknowledged
  for (const node of mesh.nodes) node.cutPower()
  for (const node of mesh.nodes) node.start()
  await mesh.rest()
  expect(acknowledged).toBeGreaterThan(20)
  expect((await mesh.history(topic)).slice(0, acknowledged)).toEqual(numbered(acknowledged))
})

test('a gateway that lost its disk reuses no name, and history keeps the order of its boots', async () => {
  const mesh = await staticMesh({ nodes: 5 })
  const [gateway] = rolesFor(mesh, topic).others
  for (const payload of numbered(3)) {
    await gateway.publish(topic, payload)
    gateway.loseDisk()
    gateway.start()
    await mesh.settle()
  }
  expect(await mesh.history(topic)).toEqual(numbered(3))
})

test('both islands keep what they accepted', async () => {
  const mesh = await staticMesh({ nodes: 8 })
  const subscriber = await mesh.nodes[0].subscribe(topic)
  const [west, east] = mesh.partition()
  await west.publish(topic, 'open')
  await east.publish(topic, 'closed')
  await mesh.heal()
  expect(await mesh.history(topic)).toHaveLength(2)
  expect(subscriber.payloads.sort()).toEqual(['closed', 'open'])
})

test('a lone gateway acknowledges its one copy, and shows the shortfall until it is made good', async () => {
  const mesh = await staticMesh({ nodes: 1 })
  const [founder] = mesh.nodes
  const shortfall = async () => (await founder.status()).nodes.reduce((sum, node) => sum + node.shortfall, 0)
  await founder.publish(topic, 'open')
  expect(founder.counters.acknowledgedAlone).toBe(1)
  expect(await shortfall()).toBe(1)
  mesh.join()
  await mesh.rest()
  await mesh.advance(3 * second)
  expect(await shortfall()).toBe(0)
})

test.each([
  ['primary', 'stays up'],
  ['secondary', 'stays up'],
  ['secondary', 'restarts'],
  ['tertiary', 'stays up'],
  ['tertiary', 'restarts'],
])('what the %s took in alone shows as a shortfall until it is copied, if that node %s', async (role, fate) => {
  const mesh = await staticMesh({ nodes: 6 })
  const { [role]: island, others } = rolesFor(mesh, topic)
  const shortfall = async () => (await others[0].status()).nodes.reduce((sum, node) => sum + node.shortfall, 0)
  mesh.partition([island])
  await mesh.advance(10 * second)
  await island.publish(topic, 'open')
  lose(mesh, ({ type }) => type === 'pull')
  if (fate === 'restarts') island.kill()
  mesh.reconnect()
  if (fate === 'restarts') island.start()
  await mesh.advance(minute)
  expect([holdersOf(mesh, topic), await shortfall()]).toEqual([[island.id], 1])
  lose(mesh, () => false)
  await mesh.advance(minute)
  expect([holdersOf(mesh, topic).length, await shortfall()]).toEqual([2, 0])
})

// While views change, its offer can come back to it at a moment when it takes itself for a replica.
test('a node that hands a topic over does not let go on its own receipt', async () => {
  const mesh = await staticMesh({ nodes: 6 })
  const { primary, tertiary: island } = rolesFor(mesh, topic)
  mesh.partition([island])
  await mesh.advance(10 * second)
  await island.publish(topic, 'open')
  const changed = vi.spyOn(Handovers.prototype, 'topicChanged')
  onTestFinished(() => changed.mockRestore())
  let receipt
  lose(mesh, (message) => {
    if (message.type === 'offer' && message.leaving) receipt = message.receipt
    return message.type === 'offer'
  })
  mesh.reconnect()
  await mesh.advance(20 * second)
  const handovers = changed.mock.contexts.find((each) => each.isDue(topic))
  handovers.coveredArrived({ topic, receipt, partner: island.at }, primary.at)
  handovers.coveredArrived({ topic, receipt, partner: primary.at }, island.at)
  await mesh.advance(second)
  expect(holdersOf(mesh, topic)).toEqual([island.id])
})

test('a lone gateway that must have two copies waits for company', async () => {
  const mesh = await staticMesh({ nodes: 1, settings: { minimumCopies: 2 } })
  mesh.nodes[0].send(topic, 'open')
  await mesh.advance(minute)
  expect(mesh.nodes[0].unacknowledged).toBe(1)
  mesh.join()
  await mesh.until(() => mesh.nodes[0].unacknowledged === 0)
  expect(holdersOf(mesh, topic)).toHaveLength(2)
})

test('no run is stored behind one that only its dead origin had', async () => {
  const mesh = await staticMesh({ nodes: 6 })
  const { primary, others } = rolesFor(mesh, topic)
  lose(mesh, ({ type, run }) => type === 'publish' && run.first === 2)
  await stream(mesh, others[0], topic, numbered(10))
  others[0].kill()
  await mesh.rest()
  expect(messagesOn(primary, topic)).toBe(1)
})

test('a full disk holds publishers back, and nothing is lost once there is room', async () => {
  const mesh = await staticMesh({ nodes: 5 })
  const { secondary, others } = rolesFor(mesh, topic)
  secondary.disk.failure = 'full'
  let sent = 0
  for (; others[0].send(topic, new Uint8Array(mebibyte / 4)); sent++) await mesh.advance(100)
  expect([sent, others[0].unacknowledged]).toEqual([16, 16])
  secondary.disk.failure = undefined
  await mesh.until(() => others[0].unacknowledged === 0 && secondary.hasCell)
  await mesh.rest()
  expect(messagesOn(secondary, topic)).toBe(16)
})

test('a run whose receipts are lost is resent once a later one is safe, however long the timeout has grown', async () => {
  const mesh = await staticMesh({ nodes: 5 })
  const { primary, others } = rolesFor(mesh, topic)
  const [gateway] = others
  primary.disk.syncMs = 2 * second
  await gateway.publish(topic, 'slow')
  primary.disk.syncMs = 2
  await mesh.advance(5 * second)
  let receipts = 0
  lose(mesh, ({ type, first }) => type === 'stored' && first === 2 && ++receipts <= 2)
  const { resent } = gateway.counters
  const fromMs = mesh.nowMs
  await stream(mesh, gateway, topic, ['unanswered', 'answered'])
  await mesh.whenAcknowledged()
  expect(mesh.nowMs - fromMs).toBeLessThan(250)
  expect(gateway.counters.resent).toBe(resent + 1)
})

test('a run that is damaged on its way is refused and sent again', async () => {
  const mesh = await staticMesh({ nodes: 5 })
  const { primary, others } = rolesFor(mesh, topic)
  mesh.tap = ({ message, ...packet }) => {
    if (message.type !== 'publish' || message.round > 0) return { message, ...packet }
    return { ...packet, message: { ...message, run: { ...message.run, body: message.run.body.with(-1, 0) } } }
  }
  await others[0].publish(topic, 'open')
  expect(primary.counters.damaged).toBe(1)
  expect(await mesh.history(topic)).toEqual(['open'])
})

test("an idle mesh's traffic does not grow with its topics", async () => {
  const idleBytes = async (topics) => {
    const mesh = await staticMesh({ nodes: 4 })
    await mesh.nodes[1].subscribe('#')
    for (const name of numbered(topics)) mesh.nodes[0].send(name, name)
    await mesh.advance(10 * second)
    const sent = watch(mesh)
    await mesh.advance(minute)
    return sent.reduce((bytes, { message }) => bytes + encodePacket({ message }).length, 0)
  }
  // Both fill every bucket of a digest, whose size is the only thing that depends on the topics at all.
  expect(await idleBytes(8000)).toBeLessThan(1.1 * (await idleBytes(2000)))
})

test("status gives each node's load at the three levels", async () => {
  const mesh = await staticMesh({ nodes: 6 })
  const { primary, secondary, tertiary } = rolesFor(mesh, topic)
  await mesh.nodes[0].publish(topic, 'open')
  const { nodes, converged } = await mesh.nodes[0].status()
  const [first, second, third] = [primary, secondary, tertiary].map(({ id }) => nodes.find((node) => node.id === id))
  const { bytes } = first
  expect([converged, nodes.length, bytes > 0]).toEqual([true, 6, true])
  expect(first.load).toEqual({ l1: bytes, l2: bytes, l3: bytes })
  expect(second.load).toEqual({ l1: 0, l2: bytes, l3: bytes })
  expect(third.load).toEqual({ l1: 0, l2: 0, l3: bytes })
})
