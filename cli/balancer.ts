import { Argument, Command } from 'commander'
import { addAdminOptions, adminClient, type AdminFlags } from './admin-options.js'
import { examples, type JsonFlag, jsonOption } from './flags.js'
import { printResult } from './output.js'

export function balancerCommand(): Command {
  return addAdminOptions(
    new Command('balancer')
      .description('pause or resume the balancer, in the whole mesh')
      .addArgument(new Argument('<action>', 'what to do').choices(['pause', 'resume'])),
  )
    .addOption(jsonOption())
    .addHelpText('after', examples('sedax balancer pause --data ./mesh/node-1'))
    .action(async (action: 'pause' | 'resume', flags: AdminFlags & JsonFlag) => {
      const paused = action === 'pause'
      await (await adminClient(flags)).pauseBalancing(paused)
      printResult(flags.json, { paused }, [`The balancer is ${paused ? 'paused' : 'running'}.`])
    })
}
