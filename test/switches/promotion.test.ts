import { expect } from 'vitest'
import { isFull, report, seconds, sized } from '../faults/rig/form.js'
import { switchTest } from './rig/form.js'
import { payloadBytes, SwitchedMesh } from './rig/mesh.js'
import { ipOf, switches } from './rig/ring.js'
import { Talker } from './rig/udp.js'

const messagesMeasured = sized({ short: 200, full: 1000 })
/** Each way, from the root of the spanning tree first. */
const trunks = [
  [1, 2],
  [1, 3],
  [2, 1],
  [3, 1],
  [2, 3],
  [3, 2],
] as const

switchTest(
  'a hot topic is promoted, crosses each trunk once, shuns false datagrams, and goes when it cools',
  async () => {
    const mesh = await SwitchedMesh.create('both')
    const { ring, gate, remote, daemons } = mesh
    const topic = await mesh.topicAt(gate, daemons[1])
    const subscribers = await Promise.all(remote.map((daemon) => mesh.subscriber(daemon, topic)))
    const publisher = await mesh.publisher(gate, topic)
    const delivered = () => publisher.isDone && subscribers.every((each) => each.has(publisher.sent.at(-1)))
    /** The bytes that each trunk carries for a byte of payload, with all headers and all other traffic. */
    const crossings = async () => {
      const counters = () => Promise.all(trunks.map(([from, to]) => ring.bytesSent(from, to)))
      publisher.stop()
      await mesh.until(() => publisher.sent.length === 0 || delivered())
      const [before, first] = [await counters(), publisher.sent.length]
      publisher.steadily(100)
      await mesh.until(() => publisher.sent.length >= first + messagesMeasured)
      publisher.stop()
      await mesh.until(delivered)
      const bytes = (publisher.sent.length - first) * payloadBytes
      return (await counters()).map((count, index) => (count - before[index]) / bytes)
    }

    const hotMs = performance.now()
    publisher.steadily(50)
    await mesh.until(async () => (await mesh.multicastTo(topic)) === remote.length)
    const promotionMs = performance.now() - hotMs
    expect(await Promise.all(switches.map((number) => ring.treesOn(number)))).toEqual(
      [2, 1, 1].map((flows) => ({ flows, groups: 1 })),
    )
    const byMulticast = await crossings()
    expect(byMulticast.map(Math.floor)).toEqual([1, 1, 0, 0, 0, 0])
    // On a busy machine, the traffic that goes by the clock has a greater share.
    if (isFull) expect(Math.max(...byMulticast)).toBeLessThan(1.5)

    publisher.steadily(10)
    const spyHost = await ring.addHost(2)
    const spy = await Talker.open(spyHost, 9000)
    const [, group] = /actions=(group:\d+)/.exec(await ring.ofctl('dump-flows', 2))
    const toSpy = `set_field:ff:ff:ff:ff:ff:ff->eth_dst,set_field:${ipOf(spyHost)}->ip_dst,set_field:9000->udp_dst`
    await ring.ofctl(
      'add-flow',
      2,
      `priority=50000,udp,nw_dst=10.0.0.250,actions=${group},${toSpy},output:${spyHost.port}`,
    )
    const { datagram } = await mesh.until(() => spy.received.find(({ datagram }) => datagram.length > payloadBytes))
    await ring.ofctl('del-flows', 2, `out_port=${spyHost.port}`)
    const [victim] = remote
    const refused = async () => (await mesh.statusOf(victim)).counters.refusedDatagrams
    const forged = Buffer.from(datagram).fill(0, 100, 116)
    for (const bad of [forged, datagram]) {
      const before = await refused()
      spy.send(`${ipOf(victim.host)}:7884`, bad)
      expect(await mesh.until(async () => (await refused()) - before)).toBe(1)
    }

    publisher.stop()
    const coolMs = performance.now()
    await mesh.until(async () => (await mesh.controller.view()).trees.length === 0)
    const demotionMs = performance.now() - coolMs
    for (const number of switches) expect(await ring.treesOn(number)).toEqual({ flows: 0, groups: 0 })
    await mesh.until(async () => (await mesh.statusOf(gate)).counters.demotions)
    expect((await mesh.statusOf(gate)).counters).toMatchObject({ promotions: 1, demotions: 1 })

    await mesh.controller.kill()
    const byOverlay = await crossings()
    expect(byOverlay[0] + byOverlay[1]).toBeGreaterThan(byMulticast[0] + byMulticast[1] + 1)
    await mesh.finish()
    const listed = (ratios: number[]) =>
      ratios.map((ratio, index) => `${trunks[index].join('>')} ${ratio.toFixed(2)}`).join(', ')
    report(
      `All were on multicast ${seconds(promotionMs)} after the first message, and the entries went ${seconds(demotionMs)} after the last.`,
      `Bytes on each trunk for a byte of payload, by multicast: ${listed(byMulticast)}.`,
      `By the overlay: ${listed(byOverlay)}.`,
    )
  },
)

switchTest('with room for two trees, the two of five hot topics that save most are promoted', async () => {
  const mesh = await SwitchedMesh.create('both', 4)
  const { ring, gate, remote, daemons, controller } = mesh
  // For each entry, a message saves 1.25 crossings to all four, 0.67 to two on one switch, and 0.25 to two on two.
  const [together, apart] = [remote.slice(0, 2), remote.slice(1, 3)]
  const streams = [
    { readers: apart, rateHz: 32 },
    { readers: remote, rateHz: 6 },
    { readers: together, rateHz: 28, wins: true },
    { readers: remote, rateHz: 7 },
    { readers: remote, rateHz: 18, wins: true },
  ]
  const topics: string[] = []
  for (const { readers } of streams) {
    topics.push(await mesh.topicAt(gate, daemons[1]))
    await Promise.all(readers.map((daemon) => mesh.subscriber(daemon, topics.at(-1))))
  }
  const publishers = await Promise.all(topics.map((topic) => mesh.publisher(gate, topic)))
  publishers.forEach((publisher, index) => publisher.steadily(streams[index].rateHz))

  const expected = streams.map(({ readers, wins }) => (wins ? readers.length : 0))
  const served = () => Promise.all(topics.map((topic) => mesh.multicastTo(topic)))
  await mesh.until(async () => `${await served()}` === `${expected}`)
  const [{ promotions }, first] = [(await mesh.statusOf(gate)).counters, publishers[0].sent.length]
  // In the full form, for longer than a new tree is safe from its rivals.
  await mesh.until(() => publishers[0].sent.length > first + streams[0].rateHz * sized({ short: 4, full: 20 }))
  expect(await served()).toEqual(expected)
  expect((await mesh.statusOf(gate)).counters.promotions).toBe(promotions)
  expect((await controller.view()).trees).toHaveLength(2)
  expect(await ring.treesOn(1)).toEqual({ flows: 4, groups: 2 })
  await mesh.finish()
  report(
    `${promotions} promotions led to the best two. ${mesh.history.publications.length} messages came once and in order.`,
  )
})
