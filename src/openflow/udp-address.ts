import { isIPv4 } from 'node:net'
import { z } from 'zod'
import type { UdpAddress } from '../broker/multicast/ports.js'

export function partsOf(address: UdpAddress): { ip: string; port: number } {
  const [, ip = '', port = '0'] = /^(.*):([1-9]\d*)$/.exec(address) ?? []
  return { ip, port: Number(port) }
}

export const udpAddress = z.string().refine((address) => {
  const { ip, port } = partsOf(address)
  return isIPv4(ip) && port <= 0xffff
}, 'Give an IPv4 address and a port, such as 10.0.0.7:7884')
