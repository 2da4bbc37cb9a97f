import { Command } from 'commander'
import { addAdminOptions, adminClient, type AdminFlags } from './admin-options.js'
import { examples, type JsonFlag, jsonOption } from './flags.js'
import { printResult } from './output.js'

export function dashboardCommand(): Command {
  return addAdminOptions(new Command('dashboard').description("print a link that opens a node's dashboard, signed in"))
    .addOption(jsonOption())
    .addHelpText('after', examples('sedax dashboard --data ./mesh/node-1'))
    .action(async (flags: AdminFlags & JsonFlag) => {
      const client = await adminClient(flags)
      // A link to a node that does not answer would help nobody.
      await client.policy()
      printResult(flags.json, { dashboard: client.dashboardLink() }, [client.dashboardLink()])
    })
}
