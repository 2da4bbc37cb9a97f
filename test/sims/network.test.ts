import { expect, test } from 'vitest'
import { kibibyte, minute, second } from '../../overlay/runtime.js'
import { type LinkOptions, simulatedMesh } from '../../sims/index.js'
import { Random } from '../../sims/random.js'
import { Host, Network } from '../../sims/world/network.js'
import { Process } from '../../sims/world/process.js'
import { Timeline } from '../../sims/world/timeline.js'

/** A real packet, which carries this many bytes of payload. */
async function packetOf(payloadBytes: number) {
  const mesh = await simulatedMesh({ nodes: 2 })
  const packets = []
  mesh.tap = (packet) => (packets.push(packet), packet)
  await mesh.nodes[0].publish('feeder/7', new Uint8Array(payloadBytes))
  return packets.find(({ message }) => message.type === 'publish' || message.type === 'replicate')
}

async function linked(limits: LinkOptions) {
  const timeline = new Timeline()
  const network = new Network(timeline, new Random(1), limits)
  const [a, b] = ['a', 'b'].map((id, x) => {
    const host = new Host({ id, at: { x, y: 0 } }, new Process(timeline, () => 0), network)
    const seen = { opened: 0, heard: 0, received: [], closed: 0 }
    host.attach({
      opened: () => seen.opened++,
      heard: () => seen.heard++,
      received: (_, packet) => seen.received.push(packet),
      closed: () => seen.closed++,
    })
    return { host, seen }
  })
  const until = (condition) => timeline.until(String(condition), condition, minute)
  a.host.dial(b.host.member)
  await until(() => a.seen.opened)
  return { timeline, a, b, until }
}

test('a long packet takes its time, is heard meanwhile, and is not overtaken', async () => {
  const [long, short] = [await packetOf(1000 * kibibyte), await packetOf(1)]
  const { timeline, a, b, until } = await linked({ bytesPerSecond: 100 * kibibyte })
  a.host.send('b', long)
  a.host.send('b', short)
  await until(() => b.seen.heard === 30)
  expect(b.seen.received).toHaveLength(0)
  await until(() => b.seen.received.length === 2)
  expect(b.seen.received.indexOf(short)).toBe(1)
  expect(timeline.nowMs / second).toBeCloseTo(10, 1)
})

test.each([
  ['link', { bytesPerSecond: 100 * kibibyte }],
  ['reader', {}],
])('a slow %s makes the sender congested, until the buffer has drained', async (what, limits) => {
  const packet = await packetOf(100 * kibibyte)
  const { timeline, a, b, until } = await linked({ ...limits, bufferBytes: 200 * kibibyte })
  if (what === 'reader') b.host.process.pause()
  const congested = Array.from({ length: 6 }, () => (a.host.send('b', packet), a.host.isCongested('b')))
  expect(congested).toEqual([false, false, false, false, true, true])
  await until(() => timeline.nowMs > second)
  expect(a.host.isCongested('b')).toBe(true)
  b.host.process.resume()
  await until(() => b.seen.received.length === 6)
  expect(a.host.isCongested('b')).toBe(false)
})

test('a link whose buffer overflows closes at both ends, though not within the call', async () => {
  const packet = await packetOf(100 * kibibyte)
  const { a, b, until } = await linked({ bytesPerSecond: 100 * kibibyte, bufferBytes: 50 * kibibyte })
  for (let count = 0; count < 10; count++) a.host.send('b', packet)
  expect(a.seen.closed).toBe(0)
  await until(() => b.seen.closed)
  expect([a.seen.closed, b.seen.received.length]).toEqual([1, 0])
})
