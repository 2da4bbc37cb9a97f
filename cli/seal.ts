import { Command } from 'commander'
import type { NodeIdentity } from '../src/daemon/options.js'
import { adminClient } from './admin-options.js'
import { examples } from './flags.js'
import { note, printResult, table } from './output.js'
import { administrator, listing, printEnacted, signing, type SigningFlags } from './signing.js'

const granting = "sedax seal grant 'meters/#' hamburg control-room --data ./berlin"

export function sealCommand(): Command {
  return new Command('seal')
    .description('encrypt topics, so that only chosen gateways can publish and read them')
    .addCommand(grantCommand())
    .addCommand(withdrawCommand())
    .addCommand(rotateCommand())
    .addCommand(liftCommand())
    .addCommand(listCommand())
    .addHelpText('after', examples(granting))
}

function grantCommand(): Command {
  const command = onSeal('grant', "let nodes publish and read a filter's topics, and seal it if it is not yet")
  return signing(command.argument('<nodes...>', 'their names or ids'), granting).action(
    async (filter: string, nodes: string[], flags: SigningFlags) => {
      const result = await (await administrator(flags)).grant(filter, nodes)
      const line = `${result.sealed ? `Sealed ${filter}, and granted it` : `Granted ${filter}`} to ${named(result.nodes)}.`
      printEnacted(flags, { filter, ...result }, line)
      if (result.sealed) {
        note(`Warning: earlier plain messages of ${filter} cannot be read while it is sealed, and stay plain on disk.`)
      }
    },
  )
}

function withdrawCommand(): Command {
  const command = onSeal('withdraw', 'take the grant from nodes, and give the others a new key')
  return signing(
    command.argument('<nodes...>', 'their names or ids'),
    "sedax seal withdraw 'meters/#' hamburg --data ./berlin",
  ).action(async (filter: string, nodes: string[], flags: SigningFlags) => {
    const result = await (await administrator(flags)).withdraw(filter, nodes)
    printEnacted(flags, { filter, ...result }, `Withdrew ${filter} from ${named(result.nodes)}. It has a new key.`)
  })
}

function rotateCommand(): Command {
  const command = onSeal('rotate', 'give a seal a new key')
  return signing(command, "sedax seal rotate 'meters/#' --data ./berlin").action(
    async (filter: string, flags: SigningFlags) => {
      const result = await (await administrator(flags)).rotate(filter)
      printEnacted(flags, { filter, ...result }, `The seal ${filter} has a new key. Its history stays readable.`)
    },
  )
}

function liftCommand(): Command {
  const command = onSeal('lift', 'make new messages plain again')
  return signing(command, "sedax seal lift 'meters/#' --data ./berlin").action(
    async (filter: string, flags: SigningFlags) => {
      const result = await (await administrator(flags)).lift(filter)
      printEnacted(flags, { filter, ...result }, `New messages of ${filter} are plain. What was sealed stays so.`)
    },
  )
}

function listCommand(): Command {
  const command = new Command('list').description('list the seals, and the nodes that have their grants')
  return listing(command, 'sedax seal list --data ./berlin').action(async (flags: SigningFlags) => {
    const { seals } = await (await adminClient(flags)).policy()
    const rows = seals.map(({ filter, lifted, keys, nodes }) => [
      filter,
      lifted ? 'lifted' : 'sealed',
      keys,
      nodes.map(({ name }) => name).join(', ') || '-',
    ])
    const lines = rows.length > 0 ? table([['FILTER', 'STATE', 'KEYS', 'NODES'], ...rows]) : ['Nothing is sealed.']
    printResult(flags.json, { seals }, lines)
  })
}

function onSeal(name: string, description: string): Command {
  return new Command(name).description(description).argument('<filter>', "the seal's topic filter")
}

function named(nodes: readonly NodeIdentity[]): string {
  return nodes.map(({ id, name }) => `${name} (${id})`).join(', ')
}
