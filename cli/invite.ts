import { Command } from 'commander'
import type { Position } from '../overlay/plane.js'
import { atOption, examples, type JsonFlag, jsonOption } from './flags.js'
import { note, printResult } from './output.js'

interface InviteFlags extends JsonFlag {
  readonly data: string
  readonly at: Position
  readonly name?: string
  readonly leaf?: boolean
}

export function inviteCommand(): Command {
  return new Command('invite')
    .description('print an invitation for one new node')
    .requiredOption('--data <dir>', "the founder's folder, whether or not its node runs")
    .addOption(atOption('the new node'))
    .option('--name <name>', "the new node's name (default: node-2, node-3, ...)")
    .option('--leaf', 'a node that only dials out and owns no cell, as behind NAT or on a poor link')
    .addOption(jsonOption())
    .addHelpText(
      'after',
      examples(
        'sedax invite --data ./berlin --name hamburg --at 53.55,9.99',
        'sedax invite --data ./berlin --name pole-17 --at 52.39,13.06 --leaf',
      ),
    )
    .action(async ({ data, at, name, leaf, json }: InviteFlags) => {
      const { invite } = await import('../src/daemon/authority.js')
      const invitation = await invite({ data, at, name, leaf })
      printResult(json, { invitation }, [invitation])
      if (process.stdout.isTTY && !json) {
        note("\nThis holds the new node's key, so keep it secret. Use it with: sedax node --data DIR --join INVITATION")
      }
    })
}
