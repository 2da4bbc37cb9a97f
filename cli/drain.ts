import { Command } from 'commander'
import { addAdminOptions, adminClient, type AdminFlags } from './admin-options.js'
import { examples, type JsonFlag, jsonOption } from './flags.js'
import { printResult } from './output.js'
import { whileWorking } from './progress.js'

const drained =
  'The node holds nothing that the mesh needs, and can be stopped. A restart or --undo gives its cell back.'

export function drainCommand(): Command {
  return addAdminOptions(
    new Command('drain')
      .description('make a node hand over all that it holds, and wait until it has')
      .option('--undo', 'give the node its cell back'),
  )
    .addOption(jsonOption())
    .addHelpText('after', examples('sedax drain --data ./mesh/node-3', 'sedax drain --undo --data ./mesh/node-3'))
    .action(async (flags: AdminFlags & JsonFlag & { undo?: boolean }) => {
      const client = await adminClient(flags)
      await (flags.undo ? client.undrain() : whileWorking('Draining', () => client.drain()))
      printResult(flags.json, { drained: !flags.undo }, [flags.undo ? 'The node has its cell back.' : drained])
    })
}
