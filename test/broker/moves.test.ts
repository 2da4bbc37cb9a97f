import { expect, test } from 'vitest'
import { hour, kibibyte, minute, second } from '../../overlay/runtime.js'
import { entryOf } from '../../src/broker/delegation/delegation.js'
import { holdersOf, messagesOn, numbered, rolesFor, staticMesh, stream, watch } from './stories.js'

const topic = 'feeder/7'
const entryHolders = (mesh) => mesh.nodes.filter(({ disk }) => disk.delegations.has(entryOf(topic)))

test.each([1, 2, 3])('at level %i a topic under traffic visits every node, and nothing is lost', async (level) => {
  const mesh = await staticMesh({ nodes: 10, level })
  const subscribers = [await mesh.nodes[1].subscribe(topic), await mesh.nodes[2].subscribe('feeder/#')]
  const streaming = stream(mesh, mesh.nodes[0], topic, numbered(300))
  for (const node of mesh.nodes) {
    expect(await mesh.nodes[3].move(topic, node)).toMatchObject({ primary: node.id, pinned: true })
    const acknowledged = mesh.nodes[0].counters.acknowledged
    expect((await mesh.nodes[4].history(topic)).slice(0, acknowledged)).toEqual(numbered(acknowledged))
  }
  await streaming
  await mesh.rest()
  for (const { payloads } of subscribers) expect(payloads).toEqual(numbered(300))
  expect(holdersOf(mesh, topic)).toHaveLength(Math.min(level, 2))
  expect(entryHolders(mesh)).toHaveLength(Math.min(level, 2))
})

test('a message to an old coordinate is forwarded, and its gateway then goes straight there', async () => {
  const mesh = await staticMesh({ nodes: 12 })
  const { others } = rolesFor(mesh, topic)
  const { at } = await others[0].move(topic, others[1])
  const sent = watch(mesh)
  const gateway = others.find((node) => node !== others[0] && !mesh.closestTo(topic).includes(node))
  const destinations = () =>
    sent.splice(0).filter(({ message, route }) => message.type === 'publish' && route.hops === 1)
  await gateway.publish(topic, 'by way of home')
  expect(destinations()).toHaveLength(2)
  await gateway.publish(topic, 'direct')
  expect(destinations().map(({ route }) => route.to)).toEqual([[{ x: at[0], y: at[1] }]])
})

// The steps of a move, by the message that begins each.
const steps = {
  asked: ({ type }) => type === 'move',
  preparing: ({ type, relayed }) => type === 'prepare' && !relayed,
  'preparing the secondary': ({ type, relayed }) => type === 'prepare' && relayed,
  copying: ({ type }) => type === 'pulled',
  copied: ({ type }) => type === 'covered',
  switching: ({ type }) => type === 'moved',
  registering: ({ type, relayed }) => type === 'register' && !relayed,
  'replicating the entry': ({ type, relayed }) => type === 'register' && relayed,
  registered: ({ type }) => type === 'registered',
  'handing over': ({ type, leaving }) => type === 'offer' && leaving,
  'letting go': ({ type }, seen) => type === 'covered' && seen.some(({ leaving }) => leaving),
}
const roles = ['home', "home's partner", 'old primary', 'old secondary', 'new primary', 'new secondary', 'operator']

test.each(Object.keys(steps))('any node may fail at the step "%s" of a move', async (step) => {
  for (const [index, role] of roles.entries()) {
    for (const fail of ['kill', 'loseDisk']) {
      const mesh = await staticMesh({ nodes: 9, seed: 2 })
      const homes = mesh.closestTo(topic).slice(0, 2)
      const pairAt = (node) => [
        node,
        mesh.nodes.filter((other) => other !== node).reduce((a, b) => (distance(node, b) < distance(node, a) ? b : a)),
      ]
      const free = (taken) => mesh.nodes.map(pairAt).find((pair) => !pair.some((node) => taken.includes(node)))
      const olds = free(homes)
      const news = free([...homes, ...olds])
      const [operator, publisher, reader] = mesh.nodes.filter((node) => ![...homes, ...olds, ...news].includes(node))
      const victim = [...homes, ...olds, ...news, operator][index]
      await operator.move(topic, olds[0])
      const subscribers = [await reader.subscribe(topic), await reader.subscribe('#')]
      await stream(mesh, publisher, topic, numbered(10))

      const seen = []
      mesh.tap = (packet) => {
        if (!seen.hasStruck && steps[step](packet.message, seen)) {
          seen.hasStruck = true
          mesh.world.timeline.at(mesh.nowMs, () => victim[fail]())
        }
        seen.push(packet.message)
        return packet
      }
      operator.broker.move(topic, news[0].id, true).catch(() => {})
      await stream(mesh, publisher, topic, numbered(30, 10))
      await mesh.until(() => !victim.isUp)
      // One that keeps its disk comes back at once, with whatever it had written. The other stays away for a while.
      if (fail === 'loseDisk') await mesh.rest()
      victim.start()
      await mesh.advance(second)
      await mesh.rest()
      for (const { payloads } of subscribers) expect(payloads, `${fail} of the ${role}`).toEqual(numbered(40))
      expect(await reader.history(topic)).toEqual(numbered(40))
      await mesh.until(() => entryHolders(mesh).length === 2 && holdersOf(mesh, topic).length === 2)
    }
  }
})

const distance = (a, b) => Math.hypot(a.at.x - b.at.x, a.at.y - b.at.y)

test('two operators who move one topic at once both finish', async () => {
  const mesh = await staticMesh({ nodes: 8 })
  const streaming = stream(mesh, mesh.nodes[0], topic, numbered(100))
  const ends = await Promise.all([mesh.nodes[1].move(topic, mesh.nodes[6]), mesh.nodes[2].move(topic, mesh.nodes[7])])
  expect(ends.map(({ primary }) => primary)).toEqual(['n6', 'n7'])
  await streaming
  await mesh.rest()
  expect(await mesh.history(topic)).toEqual(numbered(100))
})

test('islands that each moved a topic agree on one place afterwards', async () => {
  const mesh = await staticMesh({ nodes: 12 })
  const subscriber = await mesh.nodes[0].subscribe(topic)
  const islands = mesh.partition()
  await mesh.advance(10 * second)
  for (const [index, { nodes, publish }] of islands.entries()) {
    await nodes[0].move(topic, nodes.at(-1))
    await publish(topic, String(index))
  }
  await mesh.heal()
  const places = await Promise.all(mesh.nodes.map((node) => node.locate(topic)))
  expect(new Set(places.map(({ primary }) => primary)).size).toBe(1)
  expect([subscriber.payloads.sort(), (await mesh.history(topic)).sort()]).toEqual([numbered(2), numbered(2)])
})

test('a delegation and its pin last through a power cut of every node', async () => {
  const mesh = await staticMesh({ nodes: 6 })
  const [target] = rolesFor(mesh, topic).others
  await target.publish(topic, 'open')
  await target.move(topic, target)
  for (const node of mesh.nodes) node.cutPower()
  for (const node of mesh.nodes) node.start()
  await mesh.rest()
  expect(await mesh.nodes[0].locate(topic)).toMatchObject({ primary: target.id, pinned: true })
  expect(await mesh.nodes[0].unpin(topic)).toMatchObject({ primary: target.id, pinned: false })
})

test('copying keeps to its bandwidth, and publishing goes on meanwhile', async () => {
  const mesh = await staticMesh({ nodes: 8, settings: { moveBytesPerSecond: 256 * kibibyte } })
  const [target, publisher] = rolesFor(mesh, topic).others
  await stream(
    mesh,
    publisher,
    topic,
    numbered(64).map((text) => text.padEnd(32 * kibibyte)),
  )
  const startMs = mesh.nowMs
  const moving = target.move(topic, target)
  await mesh.advance(3 * second)
  await publisher.publish(topic, 'live')
  expect(mesh.nowMs - startMs).toBeLessThan(3.1 * second)
  await moving
  expect(mesh.nowMs - startMs).toSatisfy((ms) => ms > 7 * second && ms < 9 * second)
})

test('a reader is still told that the start has expired after the topic has moved', async () => {
  const mesh = await staticMesh({ nodes: 8, settings: { topicBytes: 2.5 * kibibyte } })
  const { others } = rolesFor(mesh, topic)
  await stream(
    mesh,
    others[0],
    topic,
    numbered(5).map((text) => text.padEnd(kibibyte)),
  )
  await mesh.rest()
  for (const node of others) await node.move(topic, node)
  const reader = await others[0].subscribe(topic, { fromMs: 0, untilMs: 'now' })
  await mesh.until(() => reader.hasEnded)
  expect(reader.gaps).toMatchObject([{ count: 3, reason: 'expired' }])
})

test('a topic that has vanished goes home, and leaves the delegate list', async () => {
  const mesh = await staticMesh({ nodes: 3, settings: { retentionMs: minute } })
  const { tertiary } = rolesFor(mesh, topic)
  await tertiary.publish(topic, 'open')
  await tertiary.move(topic, tertiary, { pin: false })
  await mesh.advance(2 * minute)
  const { home, at } = await tertiary.locate(topic)
  expect(at).toEqual(home)
  await mesh.until(() => entryHolders(mesh).length === 0, 1.1 * hour)
})

test('a move to a node that is unknown, drained or full is refused with the reason', async () => {
  const mesh = await staticMesh({ nodes: 6 })
  const {
    primary: operator,
    others: [drained, small],
  } = rolesFor(mesh, topic)
  await small.stop()
  small.settings.nodeBytes = kibibyte
  small.start()
  await operator.publish(topic, 'x'.repeat(2 * kibibyte))
  await mesh.settle()
  await drained.drain()
  await expect(operator.move(topic, { id: 'nobody' })).rejects.toThrow(/No node in reach/)
  await expect(operator.move(topic, drained)).rejects.toThrow(/drained/)
  await expect(operator.move(topic, small)).rejects.toThrow(/may be full/)
})

test.each([1, 2, 6])('at level 2, a secondary that loses its disk after a move is refilled (seed %i)', async (seed) => {
  const mesh = await staticMesh({ nodes: 4, seed, level: 2 })
  const [primary] = mesh.closestTo('t')
  await stream(mesh, primary, 't', numbered(10))
  await mesh.advance(5000)
  await primary.move('t', primary)
  const [, secondary] = mesh.closestTo('t')
  await mesh.advance(5000)
  secondary.loseDisk()
  secondary.start()
  await mesh.until(() => messagesOn(secondary, 't') > 0)
  expect(messagesOn(secondary, 't')).toBe(10)
})
