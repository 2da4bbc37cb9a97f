import { Command } from 'commander'
import { addAdminOptions, adminClient, type AdminFlags } from './admin-options.js'
import { examples, type JsonFlag, jsonOption } from './flags.js'
import { printLocation } from './location.js'
import { whileWorking } from './progress.js'

export function moveCommand(): Command {
  return addAdminOptions(
    new Command('move')
      .description('move a topic to a node, and pin it there')
      .argument('<topic>', 'a topic, without wildcards')
      .requiredOption('--to <node>', 'the id or name of its new primary')
      .option('--no-pin', 'let the balancer move it again'),
  )
    .addOption(jsonOption())
    .addHelpText('after', examples('sedax move feeder/7/voltage --to node-3 --data ./mesh/node-1'))
    .action(async (topic: string, flags: AdminFlags & JsonFlag & { to: string; pin: boolean }) => {
      const client = await adminClient(flags)
      const location = await whileWorking('Moving', () => client.move(topic, flags.to, flags.pin))
      await printLocation(flags.json, location, client)
    })
}
