import type { DeliveryStatus, Location, MeshStatus, OriginStatus, Whereabouts } from '../src/broker/inspection.js'
import type { AdminClient } from '../src/daemon/admin-client.js'
import { counted, size } from '../src/daemon/amounts.js'
import { isAtHome } from '../src/daemon/owners.js'
import { printResult, table } from './output.js'

export async function printLocation(
  json: boolean | undefined,
  location: Location & Partial<Whereabouts>,
  client: AdminClient,
): Promise<void> {
  const { origins = [] } = location
  // Only people need the names, which cost a survey of the whole mesh.
  printResult(json, location, json ? [] : [...describe(location, await client.status()), ...describeOrigins(origins)])
}

export function nameOf(id: string, { nodes }: MeshStatus): string {
  return nodes.find((node) => node.id === id)?.name ?? '?'
}

function describeDelivery({ subscribers, gateways, bytesPerSecond, tree }: DeliveryStatus): string {
  const multicast = tree.filter((edge) => edge.multicast).length
  const how = multicast > 0 ? `, ${multicast} of them by multicast` : ''
  return `${size(bytesPerSecond)}/s to ${counted(subscribers, 'subscriber')} at ${counted(gateways, 'gateway')}${how}`
}

function describeOrigins(origins: readonly OriginStatus[]): string[] {
  const rows = origins.map(({ origin, oldest, newest }) => (newest > 0 ? [origin, oldest, newest] : [origin, '-', '-']))
  return rows.length > 0 ? ['', ...table([['ORIGIN', 'OLDEST', 'NEWEST'], ...rows])] : []
}

function describe(location: Location & Partial<Whereabouts>, status: MeshStatus): string[] {
  const node = (id: string | null): string => (id === null ? 'none' : `${nameOf(id, status)} (${id})`)
  return table([
    ['topic', location.topic],
    ['home', location.home.join(', ')],
    ['at', `${location.at.join(', ')} (${isAtHome(location) ? 'at home' : 'away from home'})`],
    ['pinned', location.pinned ? 'yes' : 'no'],
    ['primary', node(location.primary)],
    ['secondary', node(location.secondary)],
    ['tertiary', node(location.tertiary)],
    ...(location.delivery ? [['delivery', describeDelivery(location.delivery)]] : []),
  ])
}
