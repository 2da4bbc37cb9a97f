// Readers of more topics than have a reader at once, as MQTT clients see them.
import { expect, test } from 'vitest'
import { second } from '../../overlay/runtime.js'
import { meters, readMeters } from '../broker/stories.js'
import { Bench, connect, lasting, publish, subscribe } from './bench.js'

function retain(peer, topics, payload) {
  peer.write(...topics.map((topic, at) => publish(topic, payload, { messageId: at + 1, retain: true })))
}

test('a CONNECT does not wait for a historian that catches up on 5,000 topics, 100 ms away', async () => {
  const bench = await Bench.start({ nodes: 4, broker: { cacheBytes: 0 } })
  const { mesh } = bench
  await (await bench.subscriber(['command/7'], 1, lasting({ at: 1 }))).drop()
  await (await bench.subscriber(['meter/+'], 1, lasting({ clientId: 'historian' }))).drop()
  await readMeters(mesh, meters(5000))
  mesh.world.network.delaysMs.set(bench.node.id, 50)

  const [historian, relay] = [bench.open(), bench.open()]
  historian.write(connect(5, lasting({ clientId: 'historian' })))
  await mesh.until(() => historian.packets.length > 100)
  relay.write(connect(5, lasting()))
  await mesh.until(() => relay.packets.length > 0, second)
  expect(relay.packets).toMatchObject([{ cmd: 'connack', reasonCode: 0, sessionPresent: true }])
  expect(historian.packets.length).toBeLessThan(4000)
  await mesh.until(() => historian.packets.length > 5000, 10 * second)
  const topics = historian.take().flatMap(({ topic }) => topic ?? [])
  expect(topics.sort()).toEqual(meters(5000).sort())
})

test.each([
  ['reads on', true],
  ['stalls', false],
])(
  'a new subscriber that %s ends on the newest of 1,000 retained values that change meanwhile',
  async (_, isReading) => {
    const bench = await Bench.start({ nodes: 3 })
    const [meter, subscriber] = [await bench.connect({ at: 1 }), await bench.connect()]
    const [changed, cleared, kept] = [meters(300), meters(100, 300), meters(600, 400)]
    retain(meter, meters(1000), 'old')
    await bench.mesh.rest()

    subscriber.isReading = isReading
    subscriber.write(subscribe(['meter/+'], 0))
    await bench.mesh.until(() => subscriber.packets.length > 0)
    retain(meter, changed, 'new')
    retain(meter, cleared, '')
    await bench.mesh.rest()
    await subscriber.readAgain()
    await bench.mesh.rest()

    const got = new Map(meters(1000).map((topic) => [topic, []]))
    for (const { topic, payload } of subscriber.take()) got.get(topic)?.push(String(payload))
    for (const topic of kept) expect(got.get(topic)).toEqual(['old'])
    for (const topic of changed) expect([['new'], ['old', 'new']]).toContainEqual(got.get(topic))
    for (const topic of cleared) expect([[''], ['old', '']]).toContainEqual(got.get(topic))
  },
)
