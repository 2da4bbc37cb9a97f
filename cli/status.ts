import { Command } from 'commander'
import type { MeshStatus } from '../src/broker/inspection.js'
import { addAdminOptions, adminClient, type AdminFlags } from './admin-options.js'
import { examples, type JsonFlag, jsonOption } from './flags.js'
import { counted, printResult, table } from './output.js'

export function statusCommand(): Command {
  return addAdminOptions(new Command('status').description('list the nodes of a mesh, with their neighbours and loads'))
    .addOption(jsonOption())
    .addHelpText('after', examples('sedax status --data ./mesh/node-1'))
    .action(async (flags: AdminFlags & JsonFlag) => {
      const status = await (await adminClient(flags)).status()
      printResult(flags.json, status, describe(status))
    })
}

function describe({ nodes, complete, converged }: MeshStatus): string[] {
  const rows = nodes
    .toSorted((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true }))
    .map(({ id, name, neighbours, topics, bytes, load }) => [
      name,
      id,
      neighbours.length,
      topics,
      ...[bytes, load.l1, load.l2, load.l3].map(size),
    ])
  const shortfall = nodes.reduce((sum, node) => sum + node.shortfall, 0)
  return [
    ...table([['NAME', 'ID', 'NEIGHBOURS', 'TOPICS', 'STORED', 'L1', 'L2', 'L3'], ...rows]),
    '',
    `${counted(nodes.length, 'node')}. The overlay ${converged ? 'has converged' : 'is still settling'}.`,
    ...(complete ? [] : ['Some nodes did not answer in time, and are not listed.']),
    ...(shortfall > 0 ? [`A copy is missing of ${counted(shortfall, 'topic')}.`] : []),
  ]
}

function size(bytes: number): string {
  const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB']
  const step = Math.min(units.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10))
  return `${(bytes / 1024 ** step).toFixed(step === 0 ? 0 : 1)} ${units[step] ?? ''}`
}
