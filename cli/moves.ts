import { Command } from 'commander'
import { second } from '../overlay/runtime.js'
import { defaultLimit, highestLimit } from '../src/daemon/administration.js'
import { size } from '../src/daemon/amounts.js'
import { ownerFinder } from '../src/daemon/owners.js'
import { addAdminOptions, adminClient, type AdminFlags } from './admin-options.js'
import { examples, type JsonFlag, jsonOption, wholeNumber } from './flags.js'
import { printResult, table } from './output.js'

export function movesCommand(): Command {
  return addAdminOptions(
    new Command('moves')
      .description("list the mesh's latest moves, with their reasons")
      .option('--limit <count>', 'how many', wholeNumber(1, highestLimit), defaultLimit),
  )
    .addOption(jsonOption())
    .addHelpText('after', examples('sedax moves --limit 5 --data ./mesh/node-1'))
    .action(async (flags: AdminFlags & JsonFlag & { limit: number }) => {
      const client = await adminClient(flags)
      const moves = await client.moves(flags.limit)
      if (flags.json || moves.length === 0)
        return printResult(flags.json, { moves }, ['No running node has moved a topic.'])
      const ownerOf = ownerFinder((await client.status()).nodes)
      const rows = moves.map(({ topic, from, to, bytes, reason, ageMs }) => [
        `${Math.round(ageMs / second)} s`,
        topic,
        ...[from, to].map((at) => ownerOf(at)?.name ?? '?'),
        size(bytes),
        reason,
      ])
      printResult(false, {}, table([['AGO', 'TOPIC', 'FROM', 'TO', 'SIZE', 'REASON'], ...rows]))
    })
}
