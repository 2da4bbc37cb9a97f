import { describe, expect, test } from 'vitest'
import { minute, second } from '../../overlay/runtime.js'
import { datagramBytesLimit } from '../../src/broker/multicast/group.js'
import { rolesFor, staticMesh, watch } from './stories.js'

const topic = 'pmu/7'

/** Ten nodes, of which the first is the gate. */
async function switched(multicast = {}) {
  const mesh = await staticMesh({ nodes: 10, multicast: { hotBytesPerSecond: 1000, ...multicast } })
  const [gate] = mesh.nodes
  const streams = new Map()
  const beat = () => {
    for (const [name, { node, bytes }] of streams) node.send(name, new Uint8Array(bytes))
    mesh.world.timeline.at(mesh.nowMs + 50, beat)
  }
  beat()
  const open = async (name, { bytes = 100, gateways = 5 } = {}) => {
    const { primary } = rolesFor(mesh, name)
    const readers = mesh.nodes.filter((node) => node !== primary).slice(0, gateways)
    const subscribers = await Promise.all(readers.map((node) => node.subscribe(name)))
    streams.set(name, { node: primary, bytes })
    return { primary, readers, subscribers }
  }
  const served = async (name = topic) => (await gate.locate(name)).delivery.tree.filter((edge) => edge.multicast).length
  const untilServed = async (count, name = topic) => {
    for (const endMs = mesh.nowMs + minute; (await served(name)) !== count && mesh.nowMs < endMs;)
      await mesh.advance(200)
    expect(await served(name)).toBe(count)
  }
  const finish = () => {
    streams.clear()
    return mesh.rest()
  }
  const { fabric } = mesh.world.multicast
  const promoted = () => Array.from(fabric.trees.values(), ({ name }) => name.split(' ')[0]).sort()
  return { mesh, gate, fabric, streams, open, untilServed, finish, promoted }
}

describe.each(['both', 'either'])('by the method %s', (method) => {
  test('a hot topic leaves the overlay, except for a gateway that no switch reaches, and is demoted when it cools', async () => {
    const { mesh, gate, fabric, open, untilServed, finish } = await switched({ method })
    const { readers } = await open(topic)
    fabric.unplugged.add(readers[4].id)
    await untilServed(4)
    const sent = watch(mesh)
    await mesh.advance(2 * second)
    const targets = sent
      .filter(({ message }) => ['push', 'pulled'].includes(message.type))
      .flatMap(({ route }) => route.to)
    expect([...new Set(targets)]).toEqual([readers[4].at])
    await finish()
    await mesh.until(() => fabric.trees.size === 0)
    expect(gate.counters).toMatchObject({ promotions: 1, demotions: 1 })
  })

  test('joins, leaves, loss, a lost table and a dead controller cost no message', async () => {
    const { mesh, fabric, open, untilServed, finish } = await switched({ method })
    const { primary, subscribers } = await open(topic)
    await untilServed(5)
    subscribers[0].close()
    await mesh.nodes.findLast((node) => node !== primary).subscribe(topic)
    await mesh.advance(5 * second)
    await untilServed(5)

    fabric.isControllerDown = true
    await mesh.advance(15 * second)
    await untilServed(5)
    fabric.trees.clear()
    await untilServed(0)
    expect(primary.counters.fallbacks).toBe(1)
    fabric.isControllerDown = false
    await untilServed(5)

    fabric.loss = 0.4
    await untilServed(0)
    fabric.loss = 0
    await untilServed(5)
    await finish()
  })

  test('the queries to the gate follow equations 1 and 2', async () => {
    const { mesh, gate, open, untilServed } = await switched({ method })
    const { primary, subscribers } = await open(topic)
    await untilServed(5)
    const [queries, published] = [gate.counters.gateQueries, primary.counters.published]
    for (const subscriber of subscribers.slice(0, 2)) subscriber.close()
    await mesh.nodes.findLast((node) => node !== primary).subscribe(topic)
    await mesh.advance(2 * second)
    const [publishes, leaves, joins] = [primary.counters.published - published, 2, 1]
    const expected = method === 'both' ? leaves : publishes + leaves + joins
    // One query may be on its way at either end.
    expect(Math.abs(gate.counters.gateQueries - queries - expected)).toBeLessThanOrEqual(method === 'both' ? 0 : 1)
  })
})

test('with room for two trees, the two that save most have them, nothing swings, and priority comes first', async () => {
  const { mesh, gate, streams, open, finish, promoted } = await switched({ budget: 2, priority: ['alarm/#'] })
  for (const [index, bytes] of [100, 900, 200, 800, 300].entries()) await open(`pmu/${index}`, { bytes, gateways: 9 })
  await mesh.advance(20 * second)
  expect(promoted()).toEqual(['pmu/1', 'pmu/3'])
  const { promotions } = gate.counters
  streams.get('pmu/4').bytes = 850
  await mesh.advance(20 * second)
  expect([promoted(), gate.counters.promotions]).toEqual([['pmu/1', 'pmu/3'], promotions])
  const { primary } = await open('alarm/1', { gateways: 9 })
  streams.delete('alarm/1')
  await primary.publish('alarm/1', 'trip')
  await mesh.advance(20 * second)
  expect(promoted()).toEqual(['alarm/1', 'pmu/1'])
  await finish()
})

test('a burst is cut to fit datagrams and paced, and a large message goes by the overlay', async () => {
  const { mesh, fabric, open, untilServed, finish } = await switched({ datagramsPerSecond: 1000 })
  const { primary } = await open(topic)
  await untilServed(5)
  const [sent, datagrams] = [watch(mesh), []]
  fabric.tap = ({ length }) => datagrams.push({ length, atMs: mesh.nowMs })
  for (let count = 0; count < 200; count++) primary.send(topic, new Uint8Array(200))
  await mesh.advance(100)
  expect(sent.filter(({ message }) => message.type === 'push')).toEqual([])
  expect(datagrams[39].atMs - datagrams[0].atMs).toBeGreaterThan(20)
  await primary.publish(topic, new Uint8Array(2000))
  expect(sent.some(({ message }) => message.type === 'push')).toBe(true)
  expect(Math.max(...datagrams.map(({ length }) => length))).toBeLessThanOrEqual(datagramBytesLimit)
  await finish()
})

test('a datagram hides its payload, and one that is forged or replayed is dropped and counted', async () => {
  const { mesh, fabric, open, untilServed, finish } = await switched()
  const { primary, readers } = await open(topic)
  await untilServed(5)
  const seen = []
  fabric.tap = (datagram, to) => seen.push([to, datagram])
  await primary.publish(topic, 'the breaker is open')
  await mesh.advance(10)
  expect(seen.filter(([, datagram]) => Buffer.from(datagram).includes('breaker'))).toEqual([])
  const [[to, datagram]] = seen
  const before = readers[0].counters.refusedDatagrams
  for (const bad of [datagram, datagram.with(40, datagram[40] ^ 1), datagram.subarray(0, 20), new Uint8Array()])
    fabric.inject(to, bad)
  await mesh.advance(10)
  expect(readers[0].counters.refusedDatagrams - before).toBe(4)
  await finish()
})

test('a revocation changes the key', async () => {
  const { mesh, gate, open, untilServed } = await switched()
  const { primary, readers } = await open(topic)
  const sent = watch(mesh)
  await untilServed(5)
  const outcast = mesh.nodes.findLast((node) => node !== primary && !readers.includes(node))
  await gate.enact((authority) => authority.revoke(outcast.known))
  await mesh.advance(second)
  await untilServed(5)
  expect(
    new Set(sent.filter(({ message }) => message.type === 'admission').map(({ message }) => message.key)).size,
  ).toBe(2)
})
