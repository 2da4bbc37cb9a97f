// The flow entries and groups that the controller wants, and how it knows its own.
import { createHash } from 'node:crypto'
import type { Station } from './arp.js'
import { applying, field, type Flow, type Group, output, set, toGroup } from './encode.js'
import type { Receiver, Tree } from './tree.js'
import { etherTypes, join, reservedPorts, u16 } from './wire.js'

export interface Entries {
  readonly flows: readonly Flow[]
  readonly groups: readonly Group[]
}

/** The top 16 bits of our cookies and group ids. The next 16 are the tree's UDP port, or 0 for a standing entry. */
const prefix = 0x5eda
const priorities = { miss: 0, unknownTree: 40_000, discovery: 40_001, tree: 40_002, loopback: 40_003 }
const udp = 17

/** Undefined if the group is somebody else's. */
export const portOfGroup = (id: number): number | undefined => (id >>> 16 === prefix ? id & 0xffff : undefined)
export const portOfCookie = (cookie: bigint): number | undefined => portOfGroup(Number(cookie >> 32n))
export const isTableMiss = ({ priority, match }: Flow): boolean => priority === priorities.miss && match.length === 0

const groupIdOf = (port: number): number => prefix * 2 ** 16 + port

/** The cookie ends in a digest of the match, since a switch may list the fields in an order of its own. */
function flowOf(port: number, priority: number, fields: Buffer[], ...actions: Buffer[]): Flow {
  const match = join(...fields)
  const digest = createHash('sha256').update(u16(priority)).update(match).digest().readUInt32BE()
  const cookie = (BigInt(groupIdOf(port)) << 32n) | BigInt(digest)
  return { cookie, priority, match, instructions: applying(...actions) }
}

/** What every switch has, outside the budget. */
export function standingFlows({ ip, mac }: Station): Flow[] {
  const toController = output(reservedPorts.controller)
  return [
    flowOf(0, priorities.miss, [], output(reservedPorts.normal)),
    // NORMAL never learns where the virtual station is, and would flood these.
    flowOf(0, priorities.unknownTree, [field.ethType(etherTypes.ip), field.ipDst(ip)]),
    flowOf(0, priorities.discovery, [field.ethType(etherTypes.arp), field.arpTarget(ip)], toController),
    flowOf(0, priorities.discovery, [field.ethSrc(mac), field.ethType(etherTypes.lldp)], toController),
  ]
}

/** A switch sends nothing out of the port that it came in by, so one group serves every direction. */
export function treeEntries(virtual: Station, port: number, { sender, forks }: Tree, switchId: string): Entries {
  const fork = forks.get(switchId)
  if (!fork) return { flows: [], groups: [] }
  const to = (receiver: Receiver, outPort: number): Buffer =>
    join(set(field.ethDst(receiver.mac), field.ipDst(receiver.ip), field.udpDst(receiver.udpPort)), output(outPort))
  const id = groupIdOf(port)
  const buckets = [...fork.trunks.map(output), ...fork.receivers.map((each) => to(each, each.port))]
  const match = [field.ethType(etherTypes.ip), field.ipProto(udp), field.ipDst(virtual.ip), field.udpDst(port)]
  const flows = [flowOf(port, priorities.tree, match, toGroup(id))]
  if (switchId === sender.switch) {
    // A host drops a packet that claims to come from itself.
    const fromTree = set(field.ethSrc(virtual.mac), field.ipSrc(virtual.ip), field.udpSrc(port))
    const copies = fork.receivers
      .filter((each) => each.port === sender.port)
      .map((each) => to(each, reservedPorts.inPort))
    const fromSender = [field.inPort(sender.port), ...match, field.ipSrc(sender.ip)]
    flows.push(flowOf(port, priorities.loopback, fromSender, toGroup(id), fromTree, ...copies))
  }
  return { flows, groups: [{ id, buckets }] }
}
