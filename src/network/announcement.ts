import { createHmac } from 'node:crypto'
import type { ResponsePacket } from 'multicast-dns'
import type { Member, Placed } from '../../overlay/member.js'
import { multiaddrOf } from './addresses.js'
import type { Charter } from './certificates.js'

type Records = ResponsePacket['answers']

/** A node is an instance of this service, named by its id (RFC 6763). */
export const serviceName = '_sedax._tcp.local'

const ttl = 120

/** The records by which a node says that it listens at `host` and `port`. */
export function announcementOf(charter: Charter, self: Placed, host: string, port: number): Records {
  const [instance, target] = [`${self.id}.${serviceName}`, `${self.id}.local`]
  return [
    { type: 'PTR', name: serviceName, ttl, data: instance },
    { type: 'SRV', name: instance, ttl, data: { target, port } },
    { type: 'TXT', name: instance, ttl, data: [`at=${self.at.x},${self.at.y}`, `mesh=${tagOf(charter, self)}`] },
    { type: 'A', name: target, ttl, data: host },
  ]
}

/**
 * The node of this mesh that `sender` claims to be, if any. The address in the records is for other programs: only the
 * sender is dialled, so that no record can point a node at a third host.
 */
export function announcedIn(records: Records, sender: string, charter: Charter): Member | undefined {
  const service = records.find((record) => record.type === 'SRV')
  const text = records.find((record) => record.type === 'TXT')
  if (!service?.name.endsWith(`.${serviceName}`) || text === undefined) return undefined
  const id = service.name.slice(0, -serviceName.length - 1)
  const [, x, y, tag] = /^at=(\d+),(\d+) mesh=(\S+)/.exec([text.data].flat().join(' ')) ?? []
  const node = { id, at: { x: Number(x), y: Number(y) } }
  if (tag !== tagOf(charter, node)) return undefined
  return { ...node, name: id, addresses: [multiaddrOf(sender, service.data.port)] }
}

/** Saves dialling the nodes of other meshes. Anyone can repeat it, so it admits nobody: the handshake does that. */
function tagOf({ authority }: Charter, { id, at }: Placed): string {
  return createHmac('sha256', authority).update(`sedax mdns 1\0${id} ${at.x} ${at.y}`).digest('hex').slice(0, 32)
}
