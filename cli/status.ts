import { Command } from 'commander'
import type { MeshStatus, NodeStatus } from '../src/broker/inspection.js'
import { addAdminOptions, adminClient, type AdminFlags } from './admin-options.js'
import { amount, size } from './amounts.js'
import { examples, type JsonFlag, jsonOption } from './flags.js'
import { counted, printResult, table } from './output.js'

export function statusCommand(): Command {
  return addAdminOptions(new Command('status').description('list the nodes of a mesh, with their neighbours and loads'))
    .addOption(jsonOption())
    .addHelpText('after', examples('sedax status --data ./mesh/node-1'))
    .action(async (flags: AdminFlags & JsonFlag) => {
      const status = await (await adminClient(flags)).status()
      printResult(flags.json, status, describeStatus(status))
    })
}

export function describeStatus({ nodes, complete, converged, paused }: MeshStatus): string[] {
  const sorted = nodes.toSorted((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true }))
  const rows = sorted.map(({ id, name, topics, bytes, load, capacity, metric, ...node }) => [
    name,
    id,
    node.hasCell ? node.neighbours.length : whyWithoutCell(node),
    topics,
    size(bytes),
    ...[load.l1, load.l2, load.l3].map((value) => amount(value, metric)),
    ...(capacity === null ? ['not set'] : [amount(capacity, metric), `${((100 * load.l3) / capacity).toFixed(0)}%`]),
  ])
  const shortfall = nodes.reduce((sum, node) => sum + node.shortfall, 0)
  const drained = nodes.filter((node) => node.drained).length
  const leaves = nodes.filter((node) => node.leaf).length
  const counts = [
    counted(nodes.length, 'node'),
    ...(leaves > 0 ? [leaves === 1 ? '1 leaf' : `${leaves} leaves`] : []),
    ...(drained > 0 ? [`${drained} drained`] : []),
  ]
  return [
    ...table([['NAME', 'ID', 'NEIGHBOURS', 'TOPICS', 'STORED', 'L1', 'L2', 'L3', 'CAPACITY', 'L3/CAPACITY'], ...rows]),
    '',
    `${counts.join(', ')}. The overlay ${converged ? 'has converged' : 'is still settling'}.`,
    ...(complete ? [] : ['Some nodes did not answer in time, and are not listed.']),
    ...(shortfall > 0 ? [`A copy is missing of ${counted(shortfall, 'topic')}.`] : []),
    ...(paused ? ['The balancer is paused. "sedax balancer resume" lets it go on.'] : []),
    ...sorted.flatMap(({ name, store }) =>
      store ? `${name} is a store of ${size(store.bytes)}, for ${listed(store.filters)}.` : [],
    ),
    ...describeDissent(sorted),
    ...sorted
      .filter(({ diskFailing }) => diskFailing)
      .map(({ name }) => `Warning: the disk of ${name} is full or failing. Make room on it, or see that node's log.`),
    ...sorted
      .filter(({ load, capacity }) => capacity !== null && load.l3 > capacity)
      .map(({ name }) => `Warning: the level-3 load of ${name} exceeds its capacity. Add nodes or capacity.`),
  ]
}

/** A digest does not tell which policy is the newer, so the commonest is the yardstick. */
function describeDissent(nodes: readonly NodeStatus[]): string[] {
  const counts = new Map<string, number>()
  for (const { policy } of nodes) counts.set(policy, (counts.get(policy) ?? 0) + 1)
  const [commonest] = [...counts].sort((a, b) => b[1] - a[1])[0] ?? []
  const names = nodes.filter(({ policy }) => policy !== commonest).map(({ name }) => name)
  if (names.length === 0) return []
  return [`Warning: the users, seals or revocations differ on ${names.join(', ')}. If that lasts, see the nodes' logs.`]
}

function whyWithoutCell({ leaf, drained }: Pick<NodeStatus, 'leaf' | 'drained'>): string {
  return leaf ? 'leaf' : drained ? 'drained' : 'disk failing'
}

function listed(filters: readonly string[]): string {
  return filters.length > 5 ? `${filters.slice(0, 4).join(', ')} and ${filters.length - 4} more` : filters.join(', ')
}
