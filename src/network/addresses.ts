import { isIPv4, isIPv6 } from 'node:net'
import { networkInterfaces } from 'node:os'

/** `host` is an IPv4 address, an IPv6 address with or without brackets, or a DNS name. */
export function multiaddrOf(host: string, port: number): string {
  const bare = withoutBrackets(host)
  return `/${isIPv4(bare) ? 'ip4' : isIPv6(bare) ? 'ip6' : 'dns'}/${bare}/tcp/${port}`
}

/** Where others can dial a listener on `host`. A wildcard stands for the machine's addresses, or loopback if none. */
export function advertisedAddresses(host: string, port: number, interfaces = networkInterfaces): string[] {
  const bare = withoutBrackets(host)
  if (bare !== '0.0.0.0' && bare !== '::') return [multiaddrOf(bare, port)]
  const [family, loopback] = bare === '::' ? ['IPv6', '::1'] : ['IPv4', '127.0.0.1']
  const hosts = Object.values(interfaces())
    .flatMap((entries) => entries ?? [])
    // An address with a scope means nothing on another machine.
    .filter((entry) => entry.family === family && !entry.internal && !entry.scopeid)
    .map(({ address }) => address)
  return (hosts.length > 0 ? hosts : [loopback]).map((address) => multiaddrOf(address, port))
}

/** Addresses come from other nodes, and must not lead to anything but a TCP port. */
export function isTcpAddress(address: string): boolean {
  return /^\/(ip4|ip6|dns|dns4|dns6)\/[^/]+\/tcp\/\d+$/.test(address)
}

export function withoutBrackets(host: string): string {
  return host.replace(/^\[(.*)\]$/, '$1')
}
