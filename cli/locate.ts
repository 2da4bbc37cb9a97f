import { Command } from 'commander'
import { addAdminOptions, adminClient, type AdminFlags } from './admin-options.js'
import { examples, type JsonFlag, jsonOption } from './flags.js'
import { printLocation } from './location.js'

export function locateCommand(): Command {
  return addAdminOptions(
    new Command('locate')
      .description('show which nodes hold a topic, what they hold of each origin, and who gets it')
      .argument('<topic>', 'a topic, without wildcards'),
  )
    .addOption(jsonOption())
    .addHelpText('after', examples('sedax locate feeder/7/voltage --data ./mesh/node-1'))
    .action(async (topic: string, flags: AdminFlags & JsonFlag) => {
      const client = await adminClient(flags)
      const whereabouts = await client.locate(topic)
      await printLocation(flags.json, whereabouts, client)
    })
}
