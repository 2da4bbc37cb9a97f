import { Command, InvalidArgumentError, Option } from 'commander'
import type { Position } from '../overlay/plane.js'
import { day } from '../overlay/runtime.js'
import { duration } from '../src/daemon/amounts.js'
import { millisecondsOf } from '../src/formats/units.js'
import { atOption, examples, type JsonFlag, jsonOption } from './flags.js'
import { note, printResult, quoted } from './output.js'
import { authorityOption } from './signing.js'

interface InviteFlags extends JsonFlag {
  readonly data: string
  readonly at: Position
  readonly name?: string
  readonly leaf?: boolean
  readonly authority?: string
  readonly expires: number
  readonly out?: string
}

export function inviteCommand(): Command {
  return new Command('invite')
    .description('print an invitation for one new node')
    .requiredOption('--data <dir>', "the founder's folder or, with --authority, any member's; its node need not run")
    .addOption(atOption('the new node'))
    .option('--name <name>', "the new node's name (default: node-2, node-3, ...)")
    .option('--leaf', 'a node that only dials out and owns no cell, as behind NAT or on a poor link')
    .addOption(
      new Option('--expires <duration>', 'how long the node has to join')
        .argParser(parseDuration)
        .default(7 * day, '7d'),
    )
    .addOption(authorityOption())
    .option('--out <file>', 'write it to a new file that only you can read')
    .addOption(jsonOption())
    .addHelpText(
      'after',
      examples(
        'sedax invite --data ./berlin --name hamburg --at 53.55,9.99',
        'sedax invite --data ./berlin --name pole-17 --at 52.39,13.06 --leaf --expires 2h --out pole-17.invitation',
      ),
    )
    .action(invite)
}

async function invite({ data, at, name, leaf, authority, expires, out, json }: InviteFlags): Promise<void> {
  const { issueInvitation } = await import('../src/daemon/authority.js')
  const { invitation, hasNamesake, ...node } = await issueInvitation(
    { data, at, name, leaf, authority, validMs: expires },
    out,
  )
  if (out === undefined) printResult(json, { invitation, ...node }, [invitation])
  else {
    printResult(json, { file: out, ...node }, [
      `${out} admits ${node.name} within ${duration(expires)}. It holds that node's key, so keep it secret.`,
      `Use it with: sedax node --data DIR --join-file ${quoted(out)}`,
    ])
  }
  if (hasNamesake) note(`Warning: "${node.name}" has been given out before. This node's id is ${node.id}.`)
  if (out === undefined && process.stdout.isTTY && !json) {
    note("\nThis holds the new node's key, so keep it secret. Use it with: sedax node --data DIR --join INVITATION")
  }
}

function parseDuration(text: string): number {
  const ms = millisecondsOf(text)
  if (ms) return ms
  throw new InvalidArgumentError('Give a duration above zero with its unit, such as 30m, 12h or 7d.')
}
