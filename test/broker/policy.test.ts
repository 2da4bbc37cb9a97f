import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { DeniedError } from '../../overlay/errors.js'
import { second } from '../../overlay/runtime.js'
import { Registry } from '../../sims/mesh/registry.js'
import { signDecree } from '../../src/broker/policy/decree.js'
import { Permit } from '../../src/broker/policy/permit.js'
import { Policy } from '../../src/broker/policy/policy.js'
import { cryptography } from '../../src/network/cryptography.js'
import { holdersOf, numbered, rolesFor, staticMesh, stream, watch } from './stories.js'

const rules = { publish: [], subscribe: [], deny: [] }
const addUser = (name: string) => (authority) => authority.decree([['user', name, rules]])
const usersOf = (node) => node.broker.policy.all('user').map(([name]) => name)
const newRegistry = () => new Registry(1, { width: 9, height: 9 }, 3)

test('decrees give the same policy in any order, and those that are overruled are dropped', () => {
  const change = fc.tuple(fc.constant('setting'), fc.constantFrom('a', 'b', 'c'), fc.option(fc.nat(9)))
  const texts = fc.array(fc.record({ version: fc.nat(4), changes: fc.array(change, { maxLength: 3 }) }), {
    maxLength: 8,
  })
  const key = cryptography.randomBytes(32)
  const authority = cryptography.publicKeyOf(key)
  const property = fc.property(texts, (all) => {
    const decrees = all.map((text) => signDecree(cryptography, key, text))
    const [a, b] = [decrees, decrees.toReversed()].map((order) => {
      const policy = new Policy(cryptography, authority)
      for (const decree of order) policy.add(decree)
      return policy
    })
    expect([a.digest, a.all('setting'), a.bytes]).toEqual([b.digest, b.all('setting'), b.bytes])
    expect(a.decrees.length).toBeLessThanOrEqual(3)
  })
  fc.assert(property, { seed: 1, numRuns: 150 })
})

test('a decree reaches every node, a leaf and a newcomer, and outlasts a blackout', async () => {
  const mesh = await staticMesh({ nodes: 12 })
  mesh.join({ leaf: true })
  await mesh.settle()
  expect(await mesh.nodes[3].enact(addUser('scada'))).toEqual({ nodes: 13, behind: [] })
  const newcomer = mesh.join()
  await mesh.until(() => newcomer.isServing)
  expect(usersOf(newcomer)).toEqual(['scada'])
  for (const node of mesh.nodes) node.cutPower()
  newcomer.start()
  await mesh.until(() => newcomer.isServing)
  expect(usersOf(newcomer)).toEqual(['scada'])
})

test('two newcomers do not take each other for informed', async () => {
  const mesh = await staticMesh({ nodes: 2 })
  await mesh.nodes[0].enact(addUser('scada'))
  const first = mesh.join()
  const pair = [first, mesh.join({ through: first })]
  mesh.partition(pair)
  await mesh.advance(20 * second)
  expect(pair.map((node) => [node.neighbours.length, node.broker.isInformed])).toEqual([
    [1, false],
    [1, false],
  ])
  await mesh.heal()
  expect(pair.map(usersOf)).toEqual([['scada'], ['scada']])
})

test('what two islands have decreed holds on both once they merge', async () => {
  const mesh = await staticMesh({ nodes: 8 })
  const [west, east] = mesh.partition()
  await mesh.settle()
  await west.nodes[0].enact(addUser('west'))
  await east.nodes[0].enact(addUser('east'))
  await mesh.heal()
  await mesh.until(() => mesh.nodes.every((node) => usersOf(node).join() === 'west,east'), 2 * second)
  expect(new Set((await mesh.nodes[0].status()).nodes.map(({ policy }) => policy)).size).toBe(1)
})

test('an ordinary node cannot change the policy', async () => {
  const mesh = await staticMesh({ nodes: 4 })
  const [rogue, ...others] = mesh.nodes
  const text = { version: 2 ** 50, changes: [['user', 'mallory', rules]] }
  const decree = signDecree(cryptography, mesh.world.registry.secretOf(rogue.id), text)
  await expect(rogue.broker.enact(decree)).rejects.toThrow(DeniedError)
  for (const { at } of others) rogue.broker.overlay.sendToNode(at, { type: 'proclamation', decree, isNews: true })
  await mesh.until(() => others.every(({ counters }) => counters.forged === 1))
  expect(mesh.nodes.flatMap(usersOf)).toEqual([])
})

test("the mesh's retention overrules each node's own, until it is removed", async () => {
  const mesh = await staticMesh({ nodes: 3 })
  const [node] = mesh.nodes
  await node.publish('feeder/7', 'old')
  await node.enact((authority) => authority.decree([['setting', 'retentionMs', 5 * second]]))
  await mesh.until(() => holdersOf(mesh, 'feeder/7').length === 0, 10 * second)
  await node.enact((authority) => authority.decree([['setting', 'retentionMs', null]]))
  await node.publish('feeder/7', 'new')
  await mesh.advance(20 * second)
  expect(await mesh.history('feeder/7')).toEqual(['new'])
})

test('word of a node at a position that the authority has not signed is refused', async () => {
  const mesh = await staticMesh({ nodes: 6 })
  const [liar, accomplice] = mesh.nodes
  const moved = { ...accomplice.member, id: 'ghost', at: { x: liar.at.x + 1, y: liar.at.y } }
  const sent = watch(mesh)
  for (const member of [moved, { ...moved, id: accomplice.id }]) {
    for (const { at } of liar.broker.neighbours) {
      liar.broker.overlay.sendToNode(at, { type: 'found', target: moved.at, member })
    }
  }
  mesh.tap = (packet, from) =>
    from === liar.id && packet.message.type === 'heartbeat'
      ? { message: { type: 'neighbours', members: [...liar.broker.neighbours, moved], hasCell: true } }
      : packet
  await mesh.advance(5 * second)
  expect(sent.length).toBeGreaterThan(0)
  for (const node of mesh.nodes.filter(({ id }) => liar.neighbours.includes(id))) {
    expect(node.counters.forged).toBeGreaterThan(2)
    expect(node.broker.overlay.view.filter(({ at }) => at.x === moved.at.x)).toEqual([])
  }
})

describe('a revoked node', () => {
  const isShunned = (mesh, { id }) => mesh.nodes.every((node) => !node.neighbours.includes(id))

  test.each([2, 3])('is cut off, and its topics are copied anew, at level %d', async (level) => {
    const mesh = await staticMesh({ nodes: 8, level })
    const { primary, secondary, tertiary, others } = rolesFor(mesh, 'feeder/7')
    await stream(mesh, others[0], 'feeder/7', numbered(20))
    await others[0].enact((authority) => authority.revoke(primary.known))
    await mesh.until(() => holdersOf(mesh, 'feeder/7').includes(tertiary.id))
    await mesh.advance(30 * second)
    expect(isShunned(mesh, primary)).toBe(true)
    secondary.loseDisk()
    expect(await others[0].history('feeder/7')).toEqual(numbered(20))
    expect((await others[0].status()).nodes.map(({ id }) => id)).not.toContain(primary.id)
  })

  test('is cut off from its own island when that returns', async () => {
    const mesh = await staticMesh({ nodes: 8 })
    const [west, east] = mesh.partition()
    await mesh.settle()
    const [stolen] = west.nodes
    await east.nodes[0].enact((authority) => authority.revoke(stolen.known))
    expect(isShunned(mesh, stolen)).toBe(false)
    mesh.reconnect()
    await mesh.until(() => isShunned(mesh, stolen))
    await mesh.advance(30 * second)
    expect(await east.nodes[0].status()).toMatchObject({ converged: true, nodes: { length: 7 } })
    expect(stolen.neighbours).toEqual([])
  })
})

describe('a permit', () => {
  function permitFor(own, login = { user: 'u', clientId: 'c' }, more = []) {
    const registry = newRegistry()
    const policy = registry.newPolicy()
    policy.add(registry.decree(0, (authority) => authority.decree([['user', 'u', { ...rules, ...own }], ...more])))
    return new Permit(policy, login)
  }

  test('denies what no rule allows, and what any rule denies', () => {
    const permit = permitFor({ publish: ['a/#'], subscribe: ['b/+'], deny: ['a/secret'] })
    expect(['a', 'a/x', 'a/secret', 'b/x'].map((topic) => permit.mayPublish(topic))).toEqual([true, true, false, false])
    expect(['b/x', 'b/x/y', 'a/x'].map((topic) => permit.mayRead(topic))).toEqual([true, false, false])
    expect(['#', 'b/#', 'c/#', '$SYS/#'].map((filter) => permit.maySubscribe(filter))).toEqual([
      true,
      true,
      false,
      false,
    ])
  })

  test('lets a client share only what it may read all of', () => {
    const permit = permitFor({ subscribe: ['a/#', 'b/#'], deny: ['b/secret', '$share/ops/#'] })
    expect(['a/+', '#', 'b/+', 'b/open'].map((filter) => permit.mayShare('g', filter))).toEqual([
      true,
      false,
      false,
      true,
    ])
    expect(permit.mayShare('ops', 'a/+')).toBe(false)
  })

  test.each(['#', '+', 'other/x', '', '$SYS'])('gives a client with the id %j nothing by %%c', (clientId) => {
    const own = { subscribe: ['%c/#', 'open/#'], deny: ['open/%c'] }
    const permit = permitFor(own, { user: 'u', clientId })
    expect(['other/x/y', '$SYS/broker', '/x', `open/${clientId}`].filter((topic) => permit.mayRead(topic))).toEqual([])
  })

  test('fills in the names once, and adds the rules for everyone', () => {
    const everyone = ['rules', 'everyone', { ...rules, publish: ['in/%u/%c-x'] }]
    expect(permitFor({}, { user: 'u', clientId: '%u' }, [everyone]).mayPublish('in/u/%u-x')).toBe(true)
    expect(permitFor({}, { user: 'gone', clientId: 'c' }, [everyone]).mayPublish('in/gone/c-x')).toBe(false)
    expect(permitFor({}, { clientId: 'c' }, [everyone]).mayPublish('in//c-x')).toBe(false)
  })
})

test('a node that has heard of its own revocation still shows itself in its status', async () => {
  const mesh = await staticMesh({ nodes: 1 })
  const [node] = mesh.nodes
  await node.enact((authority) => authority.revoke(node.known))
  expect((await node.status()).nodes.map(({ id }) => id)).toEqual([node.id])
})
