import { Command } from 'commander'
import type { Location, MeshStatus } from '../src/broker/inspection.js'
import { addAdminOptions, adminClient, type AdminFlags } from './admin-options.js'
import { examples, type JsonFlag, jsonOption } from './flags.js'
import { printResult, table } from './output.js'

export function locateCommand(): Command {
  return addAdminOptions(
    new Command('locate')
      .description('show which nodes hold a topic')
      .argument('<topic>', 'a topic, without wildcards'),
  )
    .addOption(jsonOption())
    .addHelpText('after', examples('sedax locate feeder/7/voltage --data ./mesh/node-1'))
    .action(async (topic: string, flags: AdminFlags & JsonFlag) => {
      const client = await adminClient(flags)
      const location = await client.locate(topic)
      // Only people need the names, which cost a survey of the whole mesh.
      printResult(flags.json, location, flags.json ? [] : describe(location, await client.status()))
    })
}

function describe(location: Location, { nodes }: MeshStatus): string[] {
  const node = (id: string | null): string =>
    id === null ? 'none' : `${nodes.find((node) => node.id === id)?.name ?? '?'} (${id})`
  return table([
    ['topic', location.topic],
    ['home', location.home.join(', ')],
    ['at', location.at.join(', ')],
    ['primary', node(location.primary)],
    ['secondary', node(location.secondary)],
    ['tertiary', node(location.tertiary)],
  ])
}
