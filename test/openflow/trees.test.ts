import { expect, test } from 'vitest'
import { LimitError } from '../../overlay/errors.js'
import { gateLimit, leaseMs, Leases, refusalMs } from '../../src/openflow/leases.js'
import type { Link, Topology } from '../../src/openflow/topology.js'
import { planTree, receiversPerSwitchLimit } from '../../src/openflow/tree.js'

const at = (host: number) => `10.0.0.${host}:7884`
const wish = (name: string, sender: number, ...members: number[]) => ({
  name,
  sender: at(sender),
  members: members.map(at),
})

/** Host 21 is the first on switch 2. Port N of a switch leads to switch N. */
function topologyOf(...cables: [number, number][]): Topology {
  const links = new Map<string, Link[]>()
  for (const [a, b] of cables.flatMap((ends) => [ends, ends.toReversed()])) {
    const link = { from: { switch: `s${a}`, port: b }, to: { switch: `s${b}`, port: a } }
    links.set(`s${a}`, [...(links.get(`s${a}`) ?? []), link])
  }
  const hosts = [11, 12, 21, 22, 31, 32].map((port) => ({
    ip: `10.0.0.${port}`,
    mac: '',
    switch: `s${String(port)[0]}`,
    port,
  }))
  return { links, hosts: new Map(hosts.map((host) => [host.ip, host])) }
}

const line = topologyOf([1, 2], [2, 3])

function leasesOf(budget: number) {
  const time = { ms: 0 }
  const leases = new Leases('10.0.0.250', budget, { nowMs: () => time.ms, wallMs: () => 0, after: () => () => {} })
  return { time, leases, granted: () => leases.grant(line).map(({ name }) => name) }
}

test('a tree crosses each trunk once, and takes an entry a switch and one for the loopback copy', () => {
  const tree = planTree(line, wish('a', 11, 31, 32, 12))
  expect(tree).toMatchObject({ entries: { s1: 2, s2: 1, s3: 1 }, links: 6, unicastLinks: 10 })
  expect([...tree.forks.values()].map(({ trunks }) => trunks)).toEqual([[2], [1, 3], [2]])
})

test('a ring gives no loop', () => {
  const tree = planTree(topologyOf([1, 2], [2, 3], [3, 1]), wish('a', 11, 21, 31))
  expect([...tree.forks.values()].map(({ trunks }) => trunks)).toEqual([[2, 3], [1], [1]])
})

test('members that are unknown, cut off, repeated or too many are left out', () => {
  expect(planTree(topologyOf([1, 2]), wish('a', 11, 21, 21, 11, 31, 99)).members).toEqual([at(21)])
  expect(planTree(topologyOf(), wish('a', 11, 21))).toBeUndefined()
  expect(planTree(line, wish('a', 99, 21))).toBeUndefined()
  const members = Array.from({ length: 300 }, (_, port) => `10.0.0.21:${port + 1}`)
  expect(planTree(line, { ...wish('a', 11), members }).members).toHaveLength(receiversPerSwitchLimit)
})

test('where room runs out the earlier trees have it, and a later one that fits elsewhere is built', () => {
  const { leases, granted } = leasesOf(4)
  leases.renew('west', [wish('a', 11, 21), wish('b', 12, 22), wish('c', 11, 31), wish('d', 31, 21)])
  expect(granted()).toEqual(['a', 'b', 'd'])
})

test('no gate takes the room of another, until that one lets its lease run out', () => {
  const { leases, granted, time } = leasesOf(2)
  leases.renew('west', [wish('a', 31, 32)])
  leases.renew('east', [wish('b', 11, 12)])
  expect(granted()).toEqual(['a', 'b'])
  time.ms = leaseMs - 1
  leases.renew('west', [wish('c', 11, 12)])
  expect([granted(), leases.roomFor('west')('s1'), leases.roomFor('east')('s1')]).toEqual([['b'], 0, 2])
  time.ms = leaseMs
  expect(granted()).toEqual(['c'])
})

test('a refused tree gives up its room for a while', () => {
  const { leases, granted, time } = leasesOf(2)
  const wishes = [wish('a', 11, 21), wish('b', 11, 21)]
  leases.renew('west', wishes)
  leases.refuse(leases.grant(line)[0].port)
  expect(granted()).toEqual(['b'])
  time.ms = refusalMs
  leases.renew('west', wishes)
  expect(granted()).toEqual(['a'])
})

test('a tree gets its former address again, unless that is taken or not ours', () => {
  const { leases } = leasesOf(99)
  const former = [undefined, '10.0.0.250:20000', '10.0.0.250:20000', '10.0.0.9:30000', '10.0.0.250:80']
  const wishes = former.map((address, index) => ({ ...wish(`t${index}`, 11, 21), address }))
  for (const each of [wishes, wishes.toReversed()]) {
    leases.renew('west', each)
    const ports = Object.fromEntries(leases.grant(line).map(({ name, port }) => [name, port]))
    expect(ports).toEqual({ t0: 20001, t1: 20000, t2: 20002, t3: 20003, t4: 20004 })
  }
})

test('one gate too many is refused', () => {
  const { leases } = leasesOf(2)
  for (let gate = 0; gate < gateLimit; gate++) leases.renew(`g${gate}`, [wish('a', 11, 21)])
  expect(() => leases.renew('late', [wish('a', 11, 21)])).toThrow(LimitError)
})
