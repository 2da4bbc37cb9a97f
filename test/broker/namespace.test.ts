import { describe, expect, test } from 'vitest'
import { InputError, LimitError } from '../../overlay/errors.js'
import { second } from '../../overlay/runtime.js'
import { Census } from '../../sims/mesh/census.js'
import { linking, unlinking } from '../../src/broker/namespace/links.js'
import { holdersOf, lose, numbered, staticMesh, stream, watch } from './stories.js'

const shedding = [
  ['shed/2', 'substation/north'],
  ['shed/2', 'feeder/7'],
  ['substation/north', 'feeder/7'],
  ['substation/north', 'feeder/8'],
  ['voltage/20kV', 'feeder/7'],
  ['voltage/20kV', 'feeder/9'],
]
const got = ({ messages, payloads }) => messages.map(({ topic, reaches }, at) => `${payloads[at]} ${reaches ?? topic}`)
const placesOf = (mesh, names) => {
  const census = new Census(mesh.world, mesh.nodes)
  return new Set(names.map((name) => census.closestTo(name)[0].id))
}
const untilIn = (mesh, links, places) =>
  mesh.world.timeline.until(`${places} places`, () => placesOf(mesh, links.flat()).size === places, 120 * second, 250)
const star = (count) =>
  numbered(count).flatMap((n) => [
    ['all', `group/${n % 4}`],
    [`group/${n % 4}`, `feeder/${n}`],
  ])

async function linkedMesh(links = shedding, settings = {}, nodes = 8) {
  const mesh = await staticMesh({ nodes, settings })
  await mesh.nodes[0].link(...links)
  await untilIn(mesh, links, 1)
  return mesh
}

test('a message is stored once, and reaches each name below its own once', async () => {
  const mesh = await linkedMesh()
  const filters = ['shed/2', 'substation/north', 'feeder/7', 'feeder/8', 'feeder/9', 'feeder/+', '#']
  const subscribers = []
  for (const [index, filter] of filters.entries()) subscribers.push(await mesh.nodes[index].subscribe(filter))
  await mesh.nodes[7].publish('shed/2', 'off')
  await mesh.advance(50)
  const expected = [
    ['off shed/2'],
    ['off substation/north'],
    ['off feeder/7'],
    ['off feeder/8'],
    [],
    ['off feeder/7'],
    ['off shed/2'],
  ]
  expect(subscribers.map(got)).toEqual(expected)
  await mesh.advance(5 * second)
  await mesh.rest()
  expect(subscribers.map(got)).toEqual(expected)
  expect(mesh.nodes.flatMap(({ disk }) => disk.runs().map(({ run }) => run.topic))).toEqual(['shed/2', 'shed/2'])
})

test("the rendezvous node expands a name, so a subscriber's gateway asks for its own name alone", async () => {
  const mesh = await linkedMesh()
  const [rendezvous] = mesh.closestTo('feeder/7')
  const gateway = mesh.nodes.find((node) => node !== rendezvous)
  const sent = watch(mesh)
  await gateway.subscribe('feeder/7')
  await mesh.advance(12 * second)
  const wishes = sent.flatMap(({ message }) => message.interests ?? []).filter((each) => each.gateway === gateway.at)
  expect(new Set(wishes.map(({ filter }) => filter))).toEqual(new Set(['feeder/7']))
})

test('a lost push comes to light, also when the names live apart and a rendezvous node dies', async () => {
  const mesh = await linkedMesh()
  const [gateway, far] = mesh.nodes.filter((node) => !mesh.closestTo('shed/2').includes(node))
  await gateway.move('feeder/8', far)
  const feeder = await gateway.subscribe('feeder/8')
  await mesh.advance(second)
  lose(mesh, ({ type }) => type === 'push')
  await gateway.publish('shed/2', 'one')
  await mesh.until(() => feeder.payloads.length === 1, 2 * second)
  await gateway.publish('shed/2', 'two')
  far.kill()
  await mesh.until(() => feeder.payloads.length === 2, 10 * second)
  expect(mesh.closestTo('feeder/8')[0]).not.toBe(mesh.closestTo('shed/2')[0])
})

describe('a change of the graph', () => {
  test.each([{}, { fromMs: 0 }])(
    'brings a running subscription what is published while the link stands: %j',
    async (window) => {
      const mesh = await linkedMesh()
      const [publisher, gateway] = mesh.nodes
      const feeder = await gateway.subscribe('feeder/9', window)
      for (const round of ['a', 'b']) {
        await publisher.publish('shed/2', `before ${round}`)
        await mesh.advance(10)
        await publisher.link(['shed/2', 'feeder/9'])
        await publisher.publish('shed/2', `during ${round}`)
        await mesh.until(() => feeder.payloads.includes(`during ${round}`), 2 * second)
        await publisher.unlink(['shed/2', 'feeder/9'])
      }
      await publisher.publish('shed/2', 'after')
      await mesh.advance(5 * second)
      expect([feeder.payloads, feeder.gaps]).toEqual([['during a', 'during b'], []])
    },
  )

  test.each([
    ['a link that is made again', ['feeder/9'], ['shed/2', 'feeder/9']],
    ['a link beside a filter that matches the topic', ['shed/2', 'feeder/2'], ['shed/2', 'feeder/2']],
  ])('brings nothing old by %s, though a holder that has been off thinks it young', async (_, filters, link) => {
    const mesh = await staticMesh({ nodes: 2, level: 1, settings: { cacheBytes: 0 } })
    const [holder, gateway] = mesh.closestTo('shed/2')
    await gateway.link(['shed/2', 'feeder/9'])
    await holder.publish('shed/2', 'old')
    await mesh.advance(2 * second)
    const subscriber = mesh.device({ clientId: 'relay', filters })
    await subscriber.connect(gateway)
    await holder.publish('shed/2', 'new')
    await mesh.until(() => subscriber.payloads.includes('new'), 2 * second)
    holder.kill()
    await mesh.advance(20 * second)
    await gateway.unlink(['shed/2', 'feeder/9'])
    await gateway.link(link)
    await mesh.advance(15 * second)
    holder.start()
    await mesh.advance(2 * second)
    await holder.publish('shed/2', 'newest')
    await mesh.advance(10 * second)
    expect(subscriber.payloads).toEqual(['new', 'newest'])
  })

  async function pausedWhileOnlyAYoungerPathIsLeft(topics) {
    const mesh = await staticMesh({ nodes: 1 })
    const [node] = mesh.nodes
    await node.link(['a', 'old'], ['b', 'old'], ['old', 'feeder/9'])
    const feeder = await node.subscribe('feeder/9')
    for (const [place, topic] of topics.entries()) {
      if (place === 2) await mesh.advance(second).then(() => feeder.pause())
      await node.publish(topic, String(place))
    }
    await mesh.advance(second)
    await node.link(['a', 'feeder/9'], ['b', 'feeder/9'])
    await node.unlink(['old', 'feeder/9'])
    feeder.resume()
    await mesh.advance(5 * second)
    return { payloads: feeder.payloads, late: feeder.messages.filter(({ late }) => late) }
  }

  test("that leaves only a younger path keeps a connection's order in what a paused subscriber is owed", async () => {
    expect(await pausedWhileOnlyAYoungerPathIsLeft([...'ababab'])).toEqual({ payloads: numbered(6), late: [] })
  })

  test('that leaves only a younger path makes nothing late, also where other topics break that order', async () => {
    const { payloads, late } = await pausedWhileOnlyAYoungerPathIsLeft([...'abaxbxa'])
    expect([payloads.toSorted(), late]).toEqual([[...'01246'], []])
  })

  test('gives a new reader of history all that its present parents hold', async () => {
    const mesh = await linkedMesh()
    const [node] = mesh.nodes
    for (const topic of ['shed/2', 'voltage/20kV', 'feeder/9', 'feeder/8']) await node.publish(topic, topic)
    expect((await node.history('feeder/9')).sort()).toEqual(['feeder/9', 'voltage/20kV'])
    await node.link(['shed/2', 'feeder/9'])
    await node.unlink(['voltage/20kV', 'feeder/9'])
    expect((await node.history('feeder/9')).sort()).toEqual(['feeder/9', 'shed/2'])
  })

  test('reaches an island late, and its subscribers still get what followed the link', async () => {
    const mesh = await linkedMesh()
    const [west, east] = mesh.partition()
    const feeder = await east.nodes[0].subscribe('feeder/9')
    await west.publish('shed/2', 'before')
    await mesh.advance(5 * second)
    await west.nodes[0].link(['shed/2', 'feeder/9'])
    await west.publish('shed/2', 'after')
    await mesh.advance(5 * second)
    await mesh.heal()
    await mesh.advance(5 * second)
    expect(feeder.payloads).toEqual(['after'])
  })

  test.each([
    ['was suspended', (node) => node.suspend(), (node) => node.resume()],
    ['was off', (node) => node.cutPower(), (node) => node.start()],
  ])(
    'reaches an island that %s, after an outage of its own, and still brings what followed it',
    async (_, stop, go) => {
      const mesh = await staticMesh({ nodes: 8 })
      await mesh.advance(15 * second)
      const [west, east] = mesh.partition()
      east.nodes.forEach(stop)
      await mesh.advance(60 * second)
      await west.nodes[0].link(['shed/2', 'feeder/9'])
      await mesh.advance(second)
      for (const node of west.nodes) node.cutPower()
      east.nodes.forEach(go)
      await mesh.advance(12 * second)
      const feeders = []
      for (const node of east.nodes) feeders.push(await node.subscribe('feeder/9'))
      await east.publish('shed/2', 'after')
      await mesh.advance(15 * second)
      for (const node of west.nodes) node.start()
      await mesh.heal()
      await mesh.advance(15 * second)
      expect(feeders.map(({ payloads }) => payloads)).toEqual(feeders.map(() => ['after']))
    },
  )

  test('that a gateway slept through brings what its own, younger link had passed over', async () => {
    const mesh = await staticMesh({ nodes: 2 })
    const [sleeper, other] = mesh.nodes
    const feeder = await sleeper.subscribe('feeder/7')
    sleeper.suspend()
    await mesh.advance(10 * second)
    await other.link(['shed/2', 'substation/north'], ['substation/north', 'feeder/7'])
    await mesh.advance(20 * second)
    mesh.partition([sleeper])
    sleeper.resume()
    await sleeper.publish('shed/2', 'between the links')
    await mesh.advance(10 * second)
    await sleeper.link(['shed/2', 'feeder/7'])
    await sleeper.publish('shed/2', 'after both')
    await mesh.advance(second)
    expect(feeder.payloads).toEqual(['after both'])
    await mesh.heal()
    await mesh.advance(15 * second)
    expect(feeder.payloads).toEqual(['after both', 'between the links'])
    expect(feeder.messages.map(({ late }) => late)).toEqual([false, true])
  })

  test('that closes a cycle between islands leaves delivery single', async () => {
    const mesh = await linkedMesh([['a', 'b']])
    const [west, east] = mesh.partition()
    await west.nodes[0].link(['b', 'c'])
    await east.nodes[0].link(['c', 'a'])
    await mesh.heal()
    const subscribers = []
    for (const [index, name] of ['a', 'b', 'c'].entries()) subscribers.push(await mesh.nodes[index].subscribe(name))
    await mesh.nodes[5].publish('b', 'x')
    await mesh.advance(10 * second)
    expect(subscribers.map(got)).toEqual([['x a'], ['x b'], ['x c']])
    const sent = watch(mesh)
    await mesh.advance(5 * second)
    expect(sent.filter(({ message }) => ['push', 'heads'].includes(message.type))).toEqual([])
  })

  test('is refused if it would close a cycle, outgrow the limit or lead into a seal', async () => {
    const mesh = await linkedMesh(shedding, {}, 1)
    const [node] = mesh.nodes
    await node.enact((authority) => authority.grant('relay/#', [node.known]))
    const link = (...links) => linking(node.broker.policy, links, 0)
    expect(() => link(['new', 'shed/2'], ['feeder/8', 'shed/2'])).toThrow(
      'feeder/8 -> shed/2 -> substation/north -> feeder/8',
    )
    expect(() => link(['a', 'a'])).toThrow('a -> a')
    expect(() => link(['a', 'b/#'])).toThrow(InputError)
    expect(() => link(...numbered(10_000).map((name) => ['a', name]))).toThrow(LimitError)
    expect(() => link(['shed/2', 'relay/7'])).toThrow('seal')
    expect(() => unlinking(node.broker.policy, [['feeder/7', 'shed/2']])).toThrow('no link')
    expect(link(['shed/2', 'feeder/7'], ['relay/all', 'relay/7'])).toHaveLength(1)
  })
})

describe('MQTT', () => {
  test('a session that roams gets its backlog once, and nothing from while it was unlinked', async () => {
    const mesh = await linkedMesh()
    const [publisher, first, second_] = mesh.nodes
    const sender = mesh.device({ clientId: 'scada', persistent: true })
    const device = mesh.device({ clientId: 'relay', persistent: true, filters: ['feeder/7', 'feeder/8'] })
    await sender.connect(publisher)
    await device.connect(first)
    await sender.publish('shed/2', 'live')
    await mesh.until(() => device.payloads.length === 1)
    await mesh.advance(second)
    device.disconnect()
    await sender.publish('shed/2', 'waiting')
    await device.connect(second_)
    await mesh.advance(3 * second)
    device.disconnect()
    await publisher.unlink(...shedding.slice(0, 2))
    await sender.publish('shed/2', 'unlinked')
    await mesh.advance(10)
    await publisher.link(shedding[0])
    await sender.publish('shed/2', 'again')
    await device.connect(first)
    await mesh.advance(5 * second)
    expect(device.receptions.map(({ topic, payload }) => `${payload} ${topic}`)).toEqual([
      'live feeder/7',
      'waiting feeder/7',
      'again feeder/7',
    ])
  })

  test("a group's retained value reaches a new subscriber, and a member that is linked later", async () => {
    const mesh = await linkedMesh()
    const sender = mesh.device({ clientId: 'scada' })
    await sender.connect(mesh.nodes[0])
    await sender.publish('shed/2', 'off', { retain: true })
    await mesh.advance(second)
    const [member, outsider] = ['feeder/7', 'feeder/9'].map((name) => mesh.device({ clientId: name, filters: [name] }))
    for (const device of [member, outsider]) await device.connect(mesh.nodes[1])
    await mesh.advance(second)
    expect([member.payloads, outsider.payloads]).toEqual([['off'], []])
    await mesh.nodes[0].link(['shed/2', 'feeder/9'])
    await mesh.advance(3 * second)
    expect([member.payloads, outsider.payloads]).toEqual([['off'], ['off']])
  })

  test('a shared subscription to a name below a sealed one divides its messages', async () => {
    const mesh = await linkedMesh()
    const [writer, reader] = mesh.nodes
    await writer.enact((authority) => authority.grant('shed/#', [writer.known, reader.known]))
    const members = ['a', 'b'].map((clientId) => mesh.device({ clientId, filters: ['$share/crew/feeder/8'] }))
    for (const member of members) await member.connect(reader)
    await stream(mesh, writer, 'shed/2', numbered(6))
    await mesh.advance(3 * second)
    const receptions = members.flatMap((member) => member.receptions)
    expect(receptions.map(({ topic, payload }) => `${payload} ${topic}`).sort()).toEqual(
      numbered(6).map((n) => `${n} feeder/8`),
    )
  })
})

test('a plain message does not come under a name that was sealed after it was linked', async () => {
  const mesh = await linkedMesh()
  const [node] = mesh.nodes
  await node.enact((authority) => authority.grant('feeder/7', [node.known]))
  await node.publish('shed/2', 'off')
  expect([await node.history('feeder/7'), await node.history('feeder/8')]).toEqual([[], ['off']])
})

describe('under load', () => {
  const busiest = async (mesh) =>
    Math.max(...(await mesh.nodes[0].status()).nodes.map(({ namespaceLoad }) => namespaceLoad))
  const total = (mesh, name) => mesh.nodes.reduce((sum, { counters }) => sum + counters[name], 0)

  async function publishFor(mesh, topics, seconds, perSecond) {
    for (let count = 0; count < seconds * perSecond; count++) {
      mesh.nodes[1].send(topics[count % topics.length], 'x')
      await mesh.advance(second / perSecond)
    }
  }

  test('a namespace splits, its busiest node gets less, nothing is lost or repeated, and it joins again', async () => {
    const links = star(24)
    const mesh = await linkedMesh(links, { splitLoad: 150 })
    for (const n of numbered(24)) await mesh.nodes[n % 8].subscribe(`feeder/${n}`)
    const topics = ['all', 'group/0', 'group/1', 'group/2', 'group/3']
    await publishFor(mesh, topics, 15, 10)
    expect([total(mesh, 'splits'), placesOf(mesh, links.flat()).size]).toEqual([0, 1])
    await publishFor(mesh, topics, 25, 20)
    const offered = (20 * (25 + 4 * 7)) / 5
    expect(total(mesh, 'splits')).toBe(1)
    expect(placesOf(mesh, links.flat()).size).toBe(2)
    expect(await busiest(mesh)).toBeLessThan(0.65 * offered)
    await publishFor(mesh, topics, 30, 20)
    expect([total(mesh, 'splits'), total(mesh, 'joins')]).toEqual([1, 0])
    await untilIn(mesh, links, 1)
    await mesh.rest()
    expect(mesh.nodes[0].broker.parts()).toHaveLength(1)
  })

  test('a namespace that would fill its node is split by bytes', async () => {
    const links = star(8)
    const mesh = await linkedMesh(links, { nodeBytes: 1_000_000 })
    for (const n of numbered(8)) await mesh.nodes[0].publish(`feeder/${n}`, new Uint8Array(70_000))
    await untilIn(mesh, links, 2)
    await mesh.advance(60 * second)
    await mesh.rest()
    expect(
      Math.max(
        ...mesh.nodes.map((node) => numbered(8).filter((n) => mesh.closestTo(`feeder/${n}`)[0] === node).length),
      ),
    ).toBe(4)
    expect(holdersOf(mesh, 'feeder/0')).toHaveLength(2)
  })

  test('a chain of 40 diamonds is delivered and split, and a message crosses once', async () => {
    const links = numbered(40).flatMap((n) =>
      ['l', 'r'].flatMap((side) => [
        [`top/${n}`, `${side}/${n}`],
        [`${side}/${n}`, `top/${+n + 1}`],
      ]),
    )
    const mesh = await linkedMesh(links, { splitLoad: 150 }, 5)
    for (const n of numbered(41)) await mesh.nodes[n % 5].subscribe(`top/${n}`)
    await publishFor(mesh, ['top/0'], 20, 5)
    expect(total(mesh, 'splits')).toBe(1)
    await mesh.rest()
    const sent = watch(mesh)
    await mesh.nodes[1].publish('top/0', 'last')
    await mesh.advance(100)
    expect(mesh.check()).toEqual([])
    expect(sent.filter(({ message }) => message.type === 'push').length).toBeLessThan(15)
  })
})

test('topics outside the namespace cause the same packets as without one', async () => {
  const countsOf = async (mesh) => {
    await mesh.nodes[2].subscribe('meter/1')
    await mesh.advance(20 * second)
    const sent = watch(mesh)
    await stream(mesh, mesh.nodes[3], 'meter/1', numbered(20))
    return sent.filter(
      ({ message, route }) => ['publish', 'replicate', 'stored', 'push'].includes(message.type) && route.hops === 1,
    ).length
  }
  expect(await countsOf(await linkedMesh())).toBe(await countsOf(await staticMesh({ nodes: 8 })))
})

describe('an older path from another island', () => {
  async function subscriberAfter(later, options) {
    const mesh = await staticMesh({ nodes: 6 })
    const [west, east] = [mesh.nodes.slice(0, 3), mesh.nodes.slice(3)]
    await west[0].link(['substation/north', 'feeder/7'])
    const subscriber = await east[0].subscribe('feeder/7', options)
    mesh.partition(west)
    await mesh.advance(10 * second)
    await east[1].publish('shed/2', 'before any link')
    await mesh.advance(5 * second)
    await west[0].link(['shed/2', 'substation/north'])
    await mesh.advance(5 * second)
    for (const payload of ['first', 'second']) await east[1].publish('shed/2', payload)
    await mesh.advance(5 * second)
    await east[0].link(['shed/2', 'feeder/7'])
    for (const payload of later) await east[1].publish('shed/2', payload)
    await mesh.advance(5 * second)
    await mesh.heal()
    await mesh.advance(10 * second)
    return subscriber
  }

  test.each([[[]], [['after']]])('brings what a younger one had left out, also after %j', async (later) => {
    const { payloads, messages } = await subscriberAfter(later)
    expect([payloads, messages.at(-1).late]).toEqual([[...later, 'first', 'second'], true])
  })

  test.each([
    [[], 'second', 1],
    [['after'], 'after', 2],
  ])('leaves a latest-only subscriber, after %j, with %j and word of the rest', async (later, newest, count) => {
    const { payloads, gaps } = await subscriberAfter(later, { latestOnly: true })
    expect([payloads, gaps]).toMatchObject([[newest], [{ first: 2, count, reason: 'superseded' }]])
  })
})

test('a rendezvous node does not forget a topic because a former primary has said that it holds nothing', async () => {
  const mesh = await linkedMesh()
  const [rendezvous] = mesh.closestTo('feeder/7')
  const [gateway, former] = mesh.nodes.filter((node) => node !== rendezvous)
  await rendezvous.subscribe('feeder/7')
  await former.publish('shed/2', 'open')
  await mesh.advance(2 * second)
  former.broker.overlay.sendToNode(rendezvous.at, {
    type: 'heads',
    serial: 1,
    summaries: [{ topic: 'shed/2', tracks: [] }],
  })
  await mesh.advance(second)
  // As if it had been out of reach for the survey.
  mesh.tap = ({ message, ...packet }) => ({
    ...packet,
    message: message.type === 'holdings' ? { ...message, summaries: [] } : message,
  })
  const historian = await gateway.subscribe('feeder/7', { fromMs: 0 })
  await mesh.advance(10 * second)
  expect(historian.payloads).toEqual(['open'])
})
