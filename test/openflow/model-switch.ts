import { connect, type Socket } from 'node:net'
import { onTestFinished } from 'vitest'
import { arpReply, readArp } from '../../src/openflow/arp.js'
import { type ListedGroup, split } from '../../src/openflow/decode.js'
import type { Flow } from '../../src/openflow/encode.js'
import { aligned, messageTypes, multipartTypes } from '../../src/openflow/wire.js'
import * as replies from './replies.js'

const tableFull = [5, 1] as const

/** One switch's tables, with host 10.0.0.N on port N. It forwards nothing. */
export class ModelSwitch {
  readonly flows = new Map<bigint, Flow>()
  readonly groups = new Map<number, ListedGroup>()
  flowLimit = Infinity
  changes = 0
  socket: Socket

  connect(port: number): this {
    let unread: Buffer = Buffer.alloc(0)
    const socket = (this.socket = connect({ port, host: '127.0.0.1', noDelay: true }).on('error', () => undefined))
    onTestFinished(() => void socket.destroy())
    socket.write(replies.hello())
    socket.on('data', (chunk) => {
      const { whole, rest } = split(Buffer.concat([unread, chunk]))
      unread = rest
      for (const each of whole) socket.write(this.#answer(each[1], each.readUInt32BE(4), each.subarray(8)) ?? '')
    })
    return this
  }

  #answer(type: number, xid: number, body: Buffer): Buffer | undefined {
    if (type === messageTypes.featuresRequest) return replies.features(xid, '0000000000000001')
    if (type === messageTypes.barrierRequest) return replies.barrier(xid)
    if (type === messageTypes.multipartRequest) return this.#list(body.readUInt16BE(), xid)
    if (type === messageTypes.flowMod) return this.#changeFlow(body, xid)
    if (type === messageTypes.groupMod) this.#changeGroup(body)
    const arp = type === messageTypes.packetOut && readArp(body.subarray(16 + body.readUInt16BE(8)))
    if (!arp) return undefined
    const port = Number(arp.targetIp.split('.')[3])
    return replies.packetIn(port, arpReply({ ip: arp.targetIp, mac: `02:00:00:00:00:0${port}` }, arp.from))
  }

  #list(type: number, xid: number): Buffer {
    if (type === multipartTypes.ports)
      return replies.ports(
        xid,
        [1, 2, 3].map((number) => ({ number })),
        false,
      )
    if (type === multipartTypes.groups) return replies.groups(xid, [...this.groups.values()], false)
    const parts = [...this.flows.values()].map((flow) => replies.flows(xid, [flow], true))
    return Buffer.concat([...parts, replies.flows(xid, [], false)])
  }

  #changeFlow(body: Buffer, xid: number): Buffer | undefined {
    this.changes++
    const [cookie, priority, length] = [body.readBigUInt64BE(), body.readUInt16BE(22), body.readUInt16BE(42)]
    const [match, instructions] = [body.subarray(44, 40 + length), body.subarray(40 + aligned(length))]
    if (body[17] === 3) this.flows.delete(cookie)
    else if (this.flows.size >= this.flowLimit) return replies.error(xid, ...tableFull)
    else this.flows.set(cookie, { cookie, priority, match, instructions })
  }

  #changeGroup(body: Buffer): void {
    this.changes++
    const [id, buckets] = [body.readUInt32BE(4), []]
    for (let at = 8; at < body.length;) buckets.push(body.subarray(at + 16, (at += body.readUInt16BE(at))))
    if (body.readUInt16BE() === 2) this.groups.delete(id)
    else this.groups.set(id, { type: body[2], id, buckets })
  }
}
