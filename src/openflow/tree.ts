import type { TreeWish, UdpAddress } from '../broker/multicast/ports.js'
import type { Host, Link, Topology } from './topology.js'
import { partsOf } from './udp-address.js'

export interface Receiver extends Host {
  readonly udpPort: number
}

/** A tree's part on one switch. */
export interface Fork {
  readonly trunks: number[]
  readonly receivers: Receiver[]
}

export interface Tree {
  readonly sender: Receiver
  /** Those that it reaches. */
  readonly members: readonly UdpAddress[]
  readonly forks: ReadonlyMap<string, Fork>
  /** The flow entries that it takes, by switch. */
  readonly entries: Readonly<Record<string, number>>
  readonly links: number
  readonly unicastLinks: number
}

/** A group must fit into one message. Further members are not reached. */
export const receiversPerSwitchLimit = 256

/** The shortest paths from the sender to the members. Undefined if there is none. */
export function planTree(topology: Topology, wish: TreeWish): Tree | undefined {
  const receiverAt = (address: UdpAddress): Receiver | undefined => {
    const { ip, port } = partsOf(address)
    const host = topology.hosts.get(ip)
    return host && { ...host, udpPort: port }
  }
  const sender = receiverAt(wish.sender)
  if (!sender) return undefined
  const paths = pathsFrom(sender.switch, topology)
  const forks = new Map<string, Fork>([[sender.switch, { trunks: [], receivers: [sender] }]])
  const members: UdpAddress[] = []
  let unicastLinks = 0
  // Sorted, so that the same members in another order change no group.
  for (const address of [...new Set(wish.members)].sort()) {
    const member = address === wish.sender ? undefined : receiverAt(address)
    const path = member && paths.get(member.switch)
    if (!path || forks.get(member.switch)?.receivers.length === receiversPerSwitchLimit) continue
    for (const { from, to } of path) {
      if (forks.has(to.switch)) continue
      forks.get(from.switch)?.trunks.push(from.port)
      forks.set(to.switch, { trunks: [to.port], receivers: [] })
    }
    forks.get(member.switch)?.receivers.push(member)
    members.push(address)
    unicastLinks += path.length + 2
  }
  if (members.length === 0) return undefined
  // The second entry makes the loopback copy.
  const entries = Object.fromEntries([...forks.keys()].map((id) => [id, id === sender.switch ? 2 : 1]))
  const [trunks, cables] = [forks.size - 1, members.length + 1]
  return { sender, members, forks, entries, links: trunks + cables, unicastLinks }
}

function pathsFrom(root: string, { links }: Topology): Map<string, readonly Link[]> {
  const paths = new Map<string, readonly Link[]>([[root, []]])
  // A map's iterator meets what is added on the way, which makes this breadth first.
  for (const [id, path] of paths) {
    for (const link of links.get(id) ?? []) if (!paths.has(link.to.switch)) paths.set(link.to.switch, [...path, link])
  }
  return paths
}
