import { describe, expect, test } from 'vitest'
import { DeniedError, InputError } from '../../overlay/errors.js'
import { second } from '../../overlay/runtime.js'
import { Authority } from '../../src/broker/policy/authority.js'
import { sessionRecord } from '../../src/broker/records/names.js'
import { withChecksum } from '../../src/broker/run.js'
import { asValue } from '../../src/broker/values.js'
import { encodePacket } from '../../src/network/codec.js'
import { holdersOf, numbered, rolesFor, staticMesh, stream, watch } from './stories.js'

const [filter, topic, marker] = ['relay/#', 'relay/7', 'TRIP-BREAKER']
const marked = (count: number, from = 0) => numbered(count, from).map((number) => marker + number)

/** Only three nodes that hold neither the topic nor these records have the grant. */
async function sealedMesh(records: string[] = [], settings = {}) {
  const mesh = await staticMesh({ nodes: 16, settings })
  const holders = [topic, ...records].flatMap((name) => mesh.closestTo(name))
  const [writer, reader, spare] = mesh.nodes.filter((node) => !holders.includes(node))
  await writer.enact((authority) => authority.grant(filter, [writer.known, reader.known, spare.known]))
  const sent = watch(mesh)
  const leaks = () => [
    ...sent.filter((packet) => Buffer.from(encodePacket(packet)).includes(marker)).map(({ message }) => message.type),
    ...mesh.nodes
      .flatMap(({ disk }) => disk.runs())
      .filter(({ run }) => Buffer.from(run.body).includes(marker))
      .map(({ run }) => run.topic),
  ]
  return { mesh, writer, reader, spare, sent, leaks, ...rolesFor(mesh, topic) }
}

test('a grantee reads live and from history through a failover and a new key, and nobody else sees a payload', async () => {
  const { mesh, writer, reader, primary, leaks } = await sealedMesh()
  const live = await reader.subscribe(filter)
  await stream(mesh, writer, topic, marked(10))
  primary.kill()
  await stream(mesh, writer, topic, marked(10, 10))
  await reader.enact((authority) => authority.rotate(filter))
  await stream(mesh, writer, topic, marked(10, 20))
  await mesh.rest()
  expect(live.payloads).toEqual(marked(30))
  expect(await reader.history(topic)).toEqual(marked(30))
  expect(holdersOf(mesh, topic)).toHaveLength(2)
  expect(leaks()).toEqual([])

  await writer.publish('open/7', marker)
  expect(leaks()).toContain('open/7')
})

test('a gateway without the grant is refused, and its wildcards pass the seal by', async () => {
  const { mesh, writer, primary } = await sealedMesh()
  expect(() => primary.send(topic, 'x')).toThrow(DeniedError)
  expect(() => primary.listen('relay/+')).toThrow(/sealed.*sedax seal grant/)
  await writer.publish(topic, marker)
  await writer.publish('open/7', 'plain')
  expect(await primary.history('#')).toEqual(['plain'])

  await writer.enact((authority) => authority.rotate(filter))
  await writer.enact((authority) => authority.grant(filter, [primary.known]))
  expect(await primary.history(topic)).toEqual([marker])
  expect(() => mesh.world.registry.decree(0, (authority) => authority.grant('+/7', []))).toThrow(InputError)
})

test.each(['revoke', 'withdraw'])(
  'after a %s, the old keys open nothing new, and the others keep all history',
  async (act) => {
    const { mesh, writer, reader, spare, primary } = await sealedMesh()
    await spare.publish(topic, 'before')
    const stolen = { seals: spare.broker.seals }
    spare.kill()
    await writer.enact((authority) =>
      act === 'revoke' ? authority.revoke(spare.known) : authority.withdraw(filter, [spare.id]),
    )
    await writer.publish(topic, 'after')
    await mesh.settle()
    expect(await reader.history(topic)).toEqual(['before', 'after'])
    const runs = primary.disk.runs().toSorted((a, b) => a.stamp - b.stamp)
    expect(runs.map(({ run }) => stolen.seals.open(run) !== undefined)).toEqual([true, false])
  },
)

test('a key that a revoked node knows is not used, though another island has made it later', async () => {
  const { mesh, writer, spare } = await sealedMesh()
  const { registry } = mesh.world
  let unaware
  registry.decree(0, (authority) => {
    const policy = registry.newPolicy()
    for (const { bytes } of authority.policy.decrees) policy.add(bytes)
    unaware = new Authority(authority.key, policy, () => 2 ** 40).rotate(filter)
    return unaware
  })
  await writer.enact((authority) => authority.decree([['revoked', spare.id, { name: spare.id }]]))
  void writer.broker.enact(unaware)
  expect(() => writer.send(topic, 'x')).toThrow('sedax seal rotate')
  await writer.enact((authority) => authority.rotate(filter))
  await writer.publish(topic, 'x')
})

test('a grant that is withdrawn and given again loses and repeats nothing', async () => {
  const { mesh, writer, reader } = await sealedMesh()
  const live = await reader.subscribe('#')
  await writer.publish(topic, 'one')
  await writer.enact((authority) => authority.withdraw(filter, [reader.id]))
  await writer.publish(topic, 'two')
  await mesh.advance(second)
  expect(live.payloads).toEqual(['one'])
  await writer.enact((authority) => authority.grant(filter, [reader.known]))
  await mesh.rest()
  expect(live.payloads).toEqual(['one', 'two'])
})

test('a node that knows that it is revoked acknowledges nothing', async () => {
  const { writer, spare } = await sealedMesh()
  await writer.enact((authority) => authority.revoke(spare.known))
  expect(() => spare.send('open/7', 'x')).toThrow('revoked')
})

test('a lifted seal leaves new messages plain, and old ones to its grantees', async () => {
  const { writer, reader, primary } = await sealedMesh()
  await writer.publish(topic, 'sealed')
  await writer.enact((authority) => authority.lift(filter))
  await primary.publish(topic, 'plain')
  expect([await reader.history(topic), await primary.history(topic)]).toEqual([['sealed', 'plain'], ['plain']])
})

describe('a replica that meddles is found out', () => {
  const alterations = {
    body: (run) => ({ ...run, body: run.body.map((byte, index) => byte ^ Number(index === 40)) }),
    time: (run) => ({ ...run, timeMs: run.timeMs + 1 }),
    retain: (run) => ({ ...run, retain: true }),
    sequence: (run) => ({ ...run, first: run.first + 1 }),
    topic: (run) => ({ ...run, topic: 'relay/8' }),
  }

  test.each(Object.keys(alterations))('when it changes the %s, and the reader gets the other copy', async (name) => {
    const { mesh, writer, reader, primary } = await sealedMesh([], { cacheBytes: 0 })
    const live = await reader.subscribe(filter)
    const altered = (copy) => ({ ...copy, run: withChecksum(alterations[name](copy.run)) })
    mesh.tap = (packet, from) => {
      const { message } = packet
      if (from !== primary.id || packet.route?.hops !== 1) return packet
      if (message.type === 'push') return { ...packet, message: { ...message, copy: altered(message.copy) } }
      return message.type === 'pulled'
        ? { ...packet, message: { ...message, copies: message.copies.map(altered) } }
        : packet
    }
    await writer.publish(topic, marker)
    await mesh.until(() => live.payloads.length > 0)
    expect([live.payloads, live.gaps]).toEqual([[marker], []])
    expect(reader.counters.forged).toBeGreaterThan(0)
  })

  test('when it makes a command the retained value', async () => {
    const { mesh, writer, reader, primary } = await sealedMesh()
    await writer.publish(topic, marker)
    const copy = asValue({ ...primary.disk.runs()[0], ageMs: 0 }, { stamp: 1 })
    expect(reader.broker.seals.judge(copy.run)).toBe('forged')
    const { run } = primary.disk.runs()[0]
    primary.broker.overlay.sendToNode(primary.at, {
      type: 'publish',
      run,
      value: { stamp: 1 },
      ageMs: 0,
      acknowledged: 0,
      round: 0,
    })
    await mesh.advance(second)
    expect(primary.disk.runs()).toHaveLength(1)
  })

  test("when it slips an old message into another topic's answer", async () => {
    const { mesh, writer, reader, primary } = await sealedMesh()
    await writer.publish(topic, marker)
    await writer.publish('open/7', 'plain')
    const [stored] = primary.disk.runs().filter(({ run }) => run.topic === topic)
    mesh.tap = (packet) =>
      packet.message.type === 'pulled'
        ? { ...packet, message: { ...packet.message, copies: [{ ...stored, ageMs: 0 }, ...packet.message.copies] } }
        : packet
    expect(await reader.history('open/7')).toEqual(['plain'])
  })

  test('when it passes off a plain message, and the reader is told', async () => {
    const { mesh, reader, primary } = await sealedMesh()
    await primary.publish('open/7', 'close the breaker')
    const [{ run }] = mesh.closestTo('open/7')[0].disk.runs()
    const live = await reader.subscribe(filter)
    const copy = { run: withChecksum({ ...run, topic }), stamp: 1, ageMs: 0 }
    primary.broker.overlay.sendToNode(reader.at, { type: 'push', copy })
    await mesh.until(() => live.gaps.length > 0)
    expect([live.payloads, live.gaps]).toMatchObject([[], [{ topic, count: 1, reason: 'unreadable' }]])
  })
})

describe('MQTT leaves no payload in a record or a deal', () => {
  test('with a retained will, which a keeper without the grant publishes under the newest key', async () => {
    const clientId = 'device'
    const { mesh, writer, reader, sent } = await sealedMesh([sessionRecord({ clientId })])
    const live = await reader.subscribe(filter)
    await mesh.device({ clientId, will: { topic, retain: true } }).connect(writer)
    const keyIds = () =>
      mesh.nodes
        .flatMap(({ disk }) => disk.runs())
        .filter(({ run }) => run.topic === topic)
        .map(({ run }) => Buffer.from(run.body.subarray(1, 13)).toString('hex'))
    await reader.enact((authority) => authority.rotate(filter))
    await mesh.advance(2 * second)
    writer.kill()
    await mesh.until(() => live.payloads.length > 0, 10 * second)
    await mesh.advance(5 * second)
    expect(live.payloads).toEqual(['device 0'])
    expect(live.messages[0].timeMs).toBeGreaterThan(mesh.wallMs - 10 * second)
    expect(new Set(keyIds())).toEqual(new Set([reader.broker.policy.all('key').at(-1)[0]]))
    const late = await reader.subscribe(topic, { retained: true })
    await mesh.until(() => late.payloads.length > 0)
    expect(sent.filter((packet) => Buffer.from(encodePacket(packet)).includes('device 0'))).toEqual([])
  })

  test('with QoS 2, and a retained message that is in flight when its session roams', async () => {
    const { mesh, writer, reader, spare, leaks } = await sealedMesh(
      ['a', 'b'].map((clientId) => sessionRecord({ clientId })),
    )
    const sender = mesh.device({ clientId: 'a', persistent: true })
    await sender.connect(writer)
    await sender.publish(topic, marker)
    await sender.publish(topic, marker, { qos: 1, retain: true })
    const receiver = mesh.device({ clientId: 'b', persistent: true, filters: [filter] })
    receiver.isStalled = true
    await receiver.connect(reader)
    await mesh.advance(second)
    receiver.receptions.length = 0
    receiver.isStalled = false
    await receiver.connect(spare)
    await mesh.advance(second)
    expect(receiver.payloads).toEqual([marker])
    expect(leaks()).toEqual([])
  })

  test('with a shared subscription, whose dealer has no grant', async () => {
    const { mesh, writer, reader, spare, leaks } = await sealedMesh([`$sedax/group/crew/${filter}`])
    const members = ['a', 'b'].map((clientId) => mesh.device({ clientId, filters: [`$share/crew/${filter}`] }))
    await members[0].connect(reader)
    await members[1].connect(spare)
    for (const payload of marked(10)) writer.send(topic, payload)
    await mesh.until(() => members.flatMap(({ payloads }) => payloads).length >= 10)
    expect(members.flatMap(({ payloads }) => payloads).sort()).toEqual(marked(10))
    expect(members.every(({ payloads }) => payloads.length > 0)).toBe(true)
    expect(leaks()).toEqual([])
  })
})
