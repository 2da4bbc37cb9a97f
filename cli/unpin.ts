import { Command } from 'commander'
import { addAdminOptions, adminClient, type AdminFlags } from './admin-options.js'
import { examples, type JsonFlag, jsonOption } from './flags.js'
import { printLocation } from './location.js'

export function unpinCommand(): Command {
  return addAdminOptions(
    new Command('unpin')
      .description('let the balancer move a topic again')
      .argument('<topic>', 'a topic, without wildcards'),
  )
    .addOption(jsonOption())
    .addHelpText('after', examples('sedax unpin feeder/7/voltage --data ./mesh/node-1'))
    .action(async (topic: string, flags: AdminFlags & JsonFlag) => {
      const client = await adminClient(flags)
      await printLocation(flags.json, await client.unpin(topic), client)
    })
}
