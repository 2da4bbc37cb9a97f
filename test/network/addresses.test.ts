import type { NetworkInterfaceInfo } from 'node:os'
import { expect, test } from 'vitest'
import { advertisedAddresses, isTcpAddress, multiaddrOf } from '../../src/network/addresses.js'

const lo = [{ address: '127.0.0.1', family: 'IPv4', internal: true }] as NetworkInterfaceInfo[]
const eth0 = [
  { address: '192.0.2.7', family: 'IPv4', internal: false },
  { address: '2001:db8::7', family: 'IPv6', internal: false, scopeid: 0 },
  { address: 'fe80::7', family: 'IPv6', internal: false, scopeid: 2 },
] as NetworkInterfaceInfo[]

test.each([
  ['192.0.2.7', '/ip4/192.0.2.7/tcp/9'],
  ['::1', '/ip6/::1/tcp/9'],
  ['[::1]', '/ip6/::1/tcp/9'],
  ['gateway.example', '/dns/gateway.example/tcp/9'],
])('%s becomes %s', (host, address) => {
  expect(multiaddrOf(host, 9)).toBe(address)
  expect(advertisedAddresses(host, 9)).toEqual([address])
  expect(isTcpAddress(address)).toBe(true)
})

test('a wildcard stands for the addresses that other machines can reach, or else loopback', () => {
  expect(advertisedAddresses('0.0.0.0', 9, () => ({ lo, eth0 }))).toEqual(['/ip4/192.0.2.7/tcp/9'])
  expect(advertisedAddresses('::', 9, () => ({ lo, eth0 }))).toEqual(['/ip6/2001:db8::7/tcp/9'])
  expect(advertisedAddresses('0.0.0.0', 9, () => ({ lo }))).toEqual(['/ip4/127.0.0.1/tcp/9'])
})

test('only TCP addresses are dialled', () => {
  expect(['/unix/socket', '/ip4/127.0.0.1/udp/9', '127.0.0.1:9'].filter(isTcpAddress)).toEqual([])
})
